"""Fair rates for senders that share one Gaussian multiple-access channel.

Decoding the senders in a fixed order reaches a corner of the capacity region, and starves whoever
is decoded first. The max-min fair rates have the same total, and are reached by sharing the time
among a few orders. The powers are made up.
"""

import polymodel as pm

power = {"near": 40.0, "middle": 25.0, "far": 6.0, "edge": 0.8}
channel = pm.GaussianMAC(power, noise=1.0)

corner = channel.vertex(["near", "middle", "far", "edge"])
fair = pm.fair_share(channel)
weighted = pm.fair_share(channel, weights={"near": 1, "middle": 3, "far": 1, "edge": 1})

print("Bits for each use of the channel.")
print(f"{'sender':<8}{'one order':>10}{'fair':>8}{'middle x3':>11}")
for sender, *rates in zip(channel.ground, corner, fair.x, weighted.x, strict=True):
    print("{:<8}{:>10.3f}{:>8.3f}{:>11.3f}".format(sender, *rates))
print(f"{'total':<8}{corner.sum():>10.3f}{fair.x.sum():>8.3f}{weighted.x.sum():>11.3f}")

# The sender with the highest priority is decoded last, when the others have been cancelled.
print("\nThe fair rates by time-sharing.")
for share, order in pm.maximize(channel, c=1, lower=fair.x).mixture():
    print(f"{share:>7.1%} of the time, decode {', '.join(reversed(order))}")
