from tests.service.harness import with_battery

KINDS = "/api/v1/kinds"


def test_each_kind_is_described_with_its_role_and_state(site):
    kinds = site.get(KINDS).json()["items"]
    assert [(kind["name"], kind["role"]) for kind in kinds[:5]] == [
        ("generators", "firm"),
        ("storage", "stored"),
        ("grids", "external"),
        ("renewables", "variable"),
        ("loads", "demand"),
    ]
    assert kinds[1] == {
        "name": "storage",
        "singular": "storage",
        "one": "Battery",
        "many": "Batteries",
        "role": "stored",
        "state": [{"name": "soc", "label": "State of charge", "measure": "share", "weight": "capacity"}],
    }


def test_a_description_leads_to_its_assets_in_the_document_and_the_run(site):
    network = with_battery()
    network["grids"][0]["peak_charges"] = [{"price": 10}]
    site.store(network)
    run, document = site.run(), site.json("")
    described = [(kind, asset) for kind in site.get(KINDS).json()["items"] for asset in document.get(kind["name"], [])]
    assert {asset["id"] for _, asset in described} == {"gen", "battery", "grid", "house"}
    for kind, asset in described:
        assert asset["id"] in run["load" if kind["role"] == "demand" else "power"]
        for variable in kind["state"]:
            assert len(run[variable["name"]][asset["id"]]) == run["steps"]
            assert variable["weight"] is None or asset[variable["weight"]] > 0


def test_any_key_reads_the_kinds(site):
    site.store(with_battery())
    reply = site.get(KINDS, headers=site.key("viewer", "site"))
    assert reply.json()["items"]
    assert site.get(KINDS).status_code == 401
    assert site.get(KINDS, headers=site.key("viewer") | {"If-None-Match": reply.headers["etag"]}).status_code == 304
