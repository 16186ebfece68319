"""step.onnx on the GPU, as a backend. Finalizers free what the app drops or leaves until exit."""

import weakref
from collections.abc import Sequence

from estanet.backends.function import Function, load_graph, open_function
from estanet.backends.program import LoadedGraph
from estanet.backends.step_graph import GraphBackend
from estanet.bundle import GRAPH, Bundle
from estanet.errors import BundleError
from estanet.io.arrays import Floats
from estanet.spec import DETECTORS, GRUS, STATES
from estanet.video.description import GRAPH as EXTRACTOR


class GpuNetwork:
    def __init__(self, graph: LoadedGraph) -> None:
        self._program = graph.program()
        weakref.finalize(self, self._program.close)
        self.features: Floats = graph.signature.input.zeros()
        self._logits: Floats = graph.signature.output.zeros()

    def forward(self) -> Floats:
        self._program.run(self.features, self._logits)
        return self._logits

    def read_states(self, states: Sequence[Floats]) -> None:
        self._program.read_states(states)

    def write_states(self, states: Sequence[Floats]) -> None:
        self._program.write_states(states)


class GpuBackend(GraphBackend):
    def __init__(self, name: str, bundle: Bundle) -> None:
        self.name = name
        self.extractor: Function | None = None
        self._graph = load_graph(name, bundle, GRAPH, STATES)
        self._close = weakref.finalize(self, self._graph.close)
        self.device = self._graph.device
        try:
            self._check_shapes(bundle)
            self._graph.program().close()  # a GPU that cannot run it fails the load, not a stream
            if EXTRACTOR in bundle:
                self.extractor = open_function(name, bundle, EXTRACTOR)
            super().__init__(bundle)
        except BaseException:
            self.close()
            raise

    def network(self) -> GpuNetwork:
        return GpuNetwork(self._graph)

    def close(self) -> None:
        if self.extractor:
            self.extractor.close()
        self._close()

    def _check_shapes(self, bundle: Bundle) -> None:
        shape, signature = bundle.spec.shape, self._graph.signature
        wanted = [(1, shape.features), (1, len(DETECTORS), shape.classes)]
        wanted += [(1, shape.width(gru)) for gru in GRUS]
        if [
            each.shape for each in (signature.input, signature.output, *signature.states)
        ] != wanted:
            raise BundleError(f"{bundle.path / GRAPH} is of another model; export the bundle again")
