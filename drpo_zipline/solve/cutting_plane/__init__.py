"""The paper's search: CP-SAT proposes supports, and cuts rule them out."""
