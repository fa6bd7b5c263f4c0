"""What the commands do. It is imported only when one runs, so ``--help`` is instant."""
