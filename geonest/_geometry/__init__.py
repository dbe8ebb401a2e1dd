"""The compiled engine: exact predicates decide the topology, then coordinates follow."""
