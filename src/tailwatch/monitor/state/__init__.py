"""The arrays that hold the portfolios, and the rules that they are under."""
