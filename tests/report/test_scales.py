import numpy as np
import pytest

from strongopf.report.scales import RAMP, decades, price_classes, tick_labels, ticks


@pytest.mark.parametrize(("low", "high"), [(0, 0), (5, 5), (-3, 1e5), (0.94, 1.06), (7412072.1, 7412072.2)])
def test_ticks_enclose_the_values_and_their_labels_are_true(low, high):
    values = ticks(low, high)
    assert 2 <= len(values) <= 8 and values[0] <= low + 1e-8 and high - 1e-8 <= values[-1]
    read = [float(label.replace(",", "").replace("−", "-")) for label in tick_labels(values)]
    assert read == pytest.approx(values, abs=1e-3 * (values[1] - values[0]))


def test_decades():
    assert decades(-50, 1000, 10).tolist() == [-100, -10, 0, 10, 100, 1000]
    assert tick_labels(decades(0, 2000, 0.1))[:2] == ["0.0", "0.1"]


@pytest.mark.parametrize("seed", range(20))
def test_outliers_do_not_flatten_the_prices(seed):
    random = np.random.default_rng(seed)
    bulk = 30 + random.uniform(0.1, 50) * random.random(100)
    classes = price_classes(np.append(bulk, [-1e4, 1e5, 2e5]))
    assert len(set(classes.of(bulk))) >= 4
    assert len(set(classes.colours)) == len(classes.edges) + 1
    assert [classes.colours[k] for k in classes.of(np.array([-1e4, 1e5]))] == [RAMP[0], RAMP[-1]]


def test_noise_is_not_coloured_but_one_different_price_is():
    flat = 40 + 1e-7 * np.random.default_rng(0).random(50)
    assert len(price_classes(flat).colours) == 1
    assert len(set(price_classes(np.append(flat, 90)).of(np.array([40, 90])))) == 2


def test_the_ramp_darkens_all_the_way():
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in RAMP]) / 255
    assert (np.diff(channels**2.2 @ [0.2126, 0.7152, 0.0722]) < 0).all()
