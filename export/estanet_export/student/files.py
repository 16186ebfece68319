"""A student's files in a bundle. Needs no torch."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from estanet.video.features.description import CHECK_IMAGES, CORE_FILE, GRAPH, Description
from estanet.video.features.extractor import Extractor, core_extractor
from estanet.video.features.preprocessing import Preprocessing
from estanet_export.attach import save_check_images
from estanet_export.core_extractor import Convolution, student_file
from estanet_export.student.design import TINY
from estanet_export.student.graph import student_graph


def write_student(
    draft: Path, preprocessing: Preprocessing, lags: tuple[int, int], layers: Sequence[Convolution]
) -> Extractor:
    """Returns the student as a CPU will run it."""
    graph = student_graph(preprocessing, lags, layers)
    parameters = sum(layer.weight.size + layer.bias.size for layer in layers)
    checksum = hashlib.sha256(graph).hexdigest()
    description = Description(TINY, parameters, len(layers[-1].bias), preprocessing, checksum)
    (draft / GRAPH).write_bytes(graph)
    file = student_file(description, lags, layers)
    (draft / CORE_FILE).write_bytes(file)
    save_check_images(graph, description, draft / CHECK_IMAGES)
    return core_extractor(description, file)
