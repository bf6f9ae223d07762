"""The public interface, as a list of facts such as ``tailwatch.VarEs(level): defaults to 0.99``."""
