"""One session of HiGHS: scaling, running and checking."""
