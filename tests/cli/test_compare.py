COMPARE = ["compare", "me_raw.fif", "--jobs", 1, "--folds", 2]


def test_the_table_and_the_json_agree(cli):
    arguments = [*COMPARE, "--method", "csp-ecoc", "--method", "bc", "--set", "hidden=-1"]
    refused, scored = cli(*arguments, "--json").json["methods"]
    assert refused["accuracy"] is None
    assert (scored["trials"], scored["chance"]) == (16, 0.5)
    result = cli(*arguments)
    assert result.status == 0
    rows = {line.split()[0]: line for line in result.out.splitlines() if line}
    assert f"{scored['accuracy']:.1%}" in rows["bc"]
    assert f"{scored['flash_bytes'] / 1024:.1f} KiB" in rows["bc"]
    assert "hidden is -1" in rows["csp-ecoc"]
    assert "Code and stack are not included" in result.out


def test_bad_input_exits_with_2(cli):
    for setting, message in (("hidden=-1", "no method could be trained"), ("window=1", "--set does not")):
        result = cli(*COMPARE, "--method", "csp-ecoc", "--set", setting)
        assert result.status == 2
        assert message in result.err
