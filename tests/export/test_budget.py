import numpy as np

from estanet.spec import Rule, Shape, Spec
from estanet_export.alerts import budget, stand_ins
from estanet_export.alerts.learn import learn_alerts
from estanet_export.in_memory import InMemoryModel
from estanet_export.pack import dense_sections
from estanet_train.data.dataset import Dataset
from estanet_train.weights import random_weights


def test_with_no_validation_runs_each_is_scored_by_detectors_that_never_saw_it(
    tea_data, monkeypatch
):
    dataset = Dataset(tea_data)
    runs = dataset.recordings(dataset.split.train[:4])
    spec = Spec(Shape(runs[0].width, 8, 8, len(dataset.classes)), dataset.classes, 5, Rule(1))
    left_out, accuracies = [], []

    def train(spec, taught):
        small, weights = stand_ins.train_stand_in(spec, taught)
        for run in (run for run in runs if run not in taught):
            steps = InMemoryModel(small, dense_sections(weights, "fp32")).run(run.load()).steps
            left_out.append(run.name)
            accuracies.append(np.mean(steps == run.labels))
        return small, weights

    monkeypatch.setattr(stand_ins, "_UPDATES", 15)
    monkeypatch.setattr(budget, "train_stand_in", train)
    learnt = learn_alerts(spec, random_weights(spec.shape, 0), runs, [], None, 60)
    assert sorted(left_out) == [run.name for run in runs] and min(accuracies) > 0.5
    assert 0 < learnt.details["alerts"]["score_threshold"] < 1
    assert "left-out training runs" in learnt.notes[-1]
