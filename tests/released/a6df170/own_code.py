"""A program with a design and learners of its own. It wrote the store beside it."""

from functools import partial

import numpy as np

import vflcran_lib as vfl
from vflcran_lib import protocol


def with_spare_bits(channels, *, power, noise, capacity, share):
    design = vfl.design_uplink(
        channels, power=power, noise=noise, capacity=share * capacity, scheme="baseline1"
    )
    return design.beamformer, design.quantization


def with_local_steps(data, settings, links, rng, steps):
    devices = protocol.Devices(data, settings)
    server = protocol.Server(data.train_labels)
    for t, rows in enumerate(protocol.batches(data, settings)):
        total = links.uplink(devices.predict(rows), t)
        copies = links.downlink(server.feedback(total, rows), t)
        for _ in range(steps):
            devices.predict(rows)
            devices.update(copies, t)
    scores = devices.messages(data.test_features).sum(axis=0)
    return {"test_accuracy": np.mean(scores.argmax(axis=1) == data.test_labels)}


def plain(data, settings, links, rng):
    return vfl.run_protocol(data, settings, links=links)


def sweep(store):
    settings = vfl.Settings(dataset="sample", train_size=200, devices=4, rounds=3, trials=2)
    schemes = [
        "baseline1",
        vfl.Scheme("spare", partial(with_spare_bits, share=0.5), "baseline1", version="1"),
        vfl.Scheme("local", "baseline1", "baseline1", partial(with_local_steps, steps=2), "1"),
        vfl.Scheme("plain", "baseline1", "baseline1", plain, "1"),
    ]
    return vfl.sweep({"label_epsilon": [2, np.inf]}, settings, schemes=schemes, store=store)


if __name__ == "__main__":
    sweep("sweep_store").to_json("table.json", double_precision=15)
