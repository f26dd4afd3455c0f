import json

import pytest

from drivers import InputError
from rt.schema.loading import load_protocol, shipped_names
from rt.schema.protocol import Protocol

RULE = '[[rules]]\nfeature = "alpha_percent"\nchannel = "O1"\nabove = 50\n'
FLASH = "flash = { frequency = 5, duration = 2 }\n"
BASELINE_LAST = '[[blocks]]\nkind = "closed-loop"\nduration = 9\n[[blocks]]\nkind = "baseline"\nduration = 9'
FOLLOW = '{ feature = "theta_percent", from = [0, 50], to = [10, 30] }'


@pytest.fixture
def load(tmp_path):
    def from_text(text):
        (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
        return load_protocol(tmp_path / "mine.toml")

    return from_text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RULE + FLASH + "refactory = 3", "unknown key 'refactory' in rules[1]. Did you mean 'refractory'?"),
        (RULE + "flahs = { duration = 1 }", "Did you mean 'flash'?"),
        (RULE + "flash = { frequncy = 5, duration = 1 }", "in rules[1].flash. Did you mean 'frequency'?"),
        ("[features.wavlet]", "unknown key 'wavlet' in features. Did you mean 'wavelet'?"),
        ("[saftey]", "Did you mean 'safety'?"),
        ('[features.wavelet]\nmode = "casual"', "features.wavelet.mode: 'casual' is not valid. Did you mean 'causal'?"),
        ('[[rules]]\nall = [{ feature = "d2", abov = 1 }]\n' + FLASH, "in rules[1].all[1]. Did you mean 'above'?"),
        (RULE + 'flash = { duration = 1, intensity = { feature = "d2", form = [0, 1], to = [0.1, 0.2] } }', "'from'?"),
        ('[keys]\nb = { txt = "blink" }', "in keys.b. Did you mean 'text'?"),
        (RULE, "rules[1].flash: this is required"),
        (RULE + FLASH + "below = 60", "exactly one of"),
        (RULE + FLASH + 'dwell = "0.5"', "rules[1].dwell: this must be a number"),
        (RULE + FLASH + "dwell = nan", "rules[1].dwell"),
        (RULE + FLASH + "dwell = -1", "rules[1].dwell: this should be greater than or equal to 0"),
        ("[rules]\nabove = 1", "double brackets"),
        ("[input]\nband = [40, 1]", "input.band: give [low, high]"),
        ('[input]\nunit = "furlong"', "input.unit"),
        ("name = “x”", "straight quotes"),
        ('[keys]\nq = "quiet"', "other than a, n, q, t"),
        (RULE + "flash = { frequency = 20, duration = 1 }", "Only 'forbidden' in a [safety] table"),
        (RULE + f"flash = {{ frequency = {FOLLOW}, duration = 1 }}", "10–30 Hz is in the forbidden band"),
        (RULE + "flash = { frequency = 5, duration = 6 }", "'max_train'"),
        (RULE + 'flash = { duration = 1, colour = "red" }', "'allow_red'"),
        (RULE + "flash = { duration = 1, intensity = 0.9 }", "'max_intensity'"),
        (RULE + "flash = { duration = 1, intensity = 20 }", "from 0 to 1"),
        (RULE + FLASH + '[[blocks]]\nkind = "rest"\nduration = 1', "closed-loop"),
        (RULE + FLASH + '[[blocks]]\nkind = "closed-loop"\nduration = 1\nrules = "rule1"', "Did you mean 'rule 1'?"),
        (RULE.replace("above", "above_z") + FLASH + '[[blocks]]\nkind = "closed-loop"\nduration = 1', "baseline"),
        ('[[blocks]]\nkind = "rest"\nduration = 1\n' + FLASH, "'flash' does not belong in a rest block"),
        ('[[blocks]]\nkind = "light"\nduration = 60\nevery = 3\n' + FLASH, "its flash at 3 s would be refused"),
        ('[[blocks]]\nkind = "light"\nduration = 4\nrepeat = 2\n' + FLASH, "block 2 ('light')"),
        ('[[blocks]]\nkind = "light"\nduration = 9000\nevery = 10\n' + FLASH, "'max_dose'"),
        ('[[blocks]]\nkind = "light"\nduration = 60\nevery = 1\nflash = { duration = 0.01 }', "'max_train'"),
        (RULE + FLASH + '[[blocks]]\nkind = "closed-loop"\nduration = 1.5', "would never trigger"),
        (RULE.replace("above", "above_z") + FLASH + BASELINE_LAST, "before its first closed-loop block"),
        (RULE + FLASH + "blind = true", "Move it to the top"),
        ('[[blocks]]\nrepeat = 9999\nblocks = [{ kind = "rest", duration = 1, repeat = 9999 }]', "repeats"),
        ('[[blocks]]\nkind = "yoked"\nsession = "none.xdf"', "none.xdf"),
    ],
)
def test_an_error_names_the_key_and_the_remedy(load, text, message):
    with pytest.raises(InputError) as caught:
        load(text)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_misspelt_shipped_name_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'theta-5hz'"):
        load_protocol("theta5hz")


def test_letter_case_and_american_spelling_change_nothing(load):
    usual = load("seed = 1\n" + RULE + 'flash = { duration = 1, colour = "green" }')
    assert load("Seed = 1\n" + RULE.replace("above", "ABOVE") + 'flash = { Duration = 1, color = "Green" }') == usual


def test_a_light_blocks_keys_may_be_in_any_letter_case_too(load):
    assert load('[[blocks]]\nKind = "Light"\nDuration = 3\nFlash = { Frequency = 5 }').blocks[0].flash.duration == 3


def test_rules_bring_the_features_they_read_and_a_causal_wavelet(load):
    features = load("[features.dfa]\n" + RULE + FLASH).features
    assert list(features.chosen()) == ["dfa", "wavelet"]
    assert features.wavelet.mode == "causal"
    assert load("[features.wavelet]").features.wavelet.mode == "exact"


def test_only_the_limits_that_differ_are_marked_at_arming():
    marked = [line for line in load_protocol("theta-5hz").safety.describe() if "CHANGED" in line]
    assert [line.split(" (")[0] for line in marked] == ["trains of at most 60 s", "red light allowed"]


@pytest.mark.parametrize("name", shipped_names())
def test_a_resolved_protocol_comes_back_whole_from_json(name):
    protocol = load_protocol(name)
    assert Protocol.model_validate(json.loads(json.dumps(protocol.model_dump(mode="json")))) == protocol


def test_shuffling_follows_the_seed_and_keeps_each_round_balanced():
    def order(seed):
        group = {"repeat": 6, "shuffle": True, "blocks": [{"kind": "rest", "name": n, "duration": 1} for n in "abc"]}
        return "".join(block.name for block in load_protocol({"seed": seed, "blocks": [group]}).running_order())

    assert order(1) == order(1) != order(2)
    rounds = [order(1)[start : start + 3] for start in range(0, 18, 3)]
    assert {"".join(sorted(names)) for names in rounds} == {"abc"}
    assert len(set(rounds)) > 1
