import numpy as np
import pytest

import estanet
from estanet_train.data.frame_labels import stretches


@pytest.fixture(scope="module", params=["native", "onnxruntime"])
def tea_model(request, tea_bundle):
    return estanet.load(tea_bundle, request.param)


@pytest.fixture(scope="session")
def parts(tea_data):
    """Frames of each class, from a recording that the model never saw."""
    features = np.load(tea_data / "features/right.npy")
    labels = np.load(tea_data / "target_perframe/right.npy").argmax(axis=1)
    return {run.label: features[run.start : run.end] for run in stretches(labels)}
