"""Writers of other programs' formats. Each returns notes on what its format could not hold."""
