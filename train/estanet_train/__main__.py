"""For `torchrun -m estanet_train`."""

from estanet_train.cli.training import main

main()
