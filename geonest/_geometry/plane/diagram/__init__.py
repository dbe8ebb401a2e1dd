"""Power diagrams: exact predicates decide the topology, then coordinates follow."""
