"""Three implementations of the public class `Diagram`: compiled, exact, and by Voro++."""
