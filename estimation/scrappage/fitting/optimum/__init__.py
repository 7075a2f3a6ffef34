"""Stage two: the parameters that fit those cells best."""
