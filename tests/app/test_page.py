"""One server, opened on a stored study: as HTTP, and in a real browser."""

import http.client
import json
import shutil
import socket
import sys
import time
import tomllib
import zipfile

import psutil
import pytest
from selenium.webdriver import ActionChains, Keys

import ray_ssd
from experiments.browser import chromium, resize, served
from ray_ssd.app.server import MAX_REQUEST_BYTES, _design_in
from tests.designs import ROOT, changed, starter

STARTERS = ray_ssd.starters()
# Highest-density intervals of a contrast take minutes.
SLOW = """
model = { family = "binomial" }
design = { control = 0.4, treated = 0.5 }
criterion = { type = "precision", length = 0.05, interval = "hdi", target = 0.8 }
"""
MARKUP = '<img src=x onerror="document.title=1">'


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    study = shutil.copytree(ROOT / "tests" / "released" / "stored", tmp_path_factory.mktemp("app") / "stored")
    with served(study) as (port, pid):
        yield port, psutil.Process(pid)
        children = psutil.Process(pid).children()
    until(lambda: not any(each.is_running() and each.status() != "zombie" for each in children), 30)


def ask(server, method, path, body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server[0], timeout=180)
    connection.request(method, path, body, headers | {"Connection": headers.get("Connection", "close")})
    return connection.getresponse()


def job(server, request, name="answer"):
    return ask(server, "POST", f"/jobs/{name}", json.dumps(request), Origin=f"http://127.0.0.1:{server[0]}")


def test_it_listens_on_loopback_alone(server):
    listening = [each.laddr for each in server[1].net_connections() if each.status == "LISTEN"]
    assert listening == [("127.0.0.1", server[0])]


def test_other_hosts_and_origins_are_refused(server):
    port = server[0]
    assert ask(server, "GET", "/", Host=f"localhost:{port}").status == 200
    assert "default-src 'none'" in ask(server, "GET", "/").headers["content-security-policy"]
    assert ask(server, "GET", "/start", Host=f"other.invalid:{port}").status == 403
    assert ask(server, "POST", "/jobs/answer", "{}").status == 403
    for origin in ("null", "http://other.invalid", "http://127.0.0.1"):
        assert ask(server, "POST", "/jobs/answer", "{}", Origin=origin).status == 403
        assert ask(server, "GET", "/start", Origin=origin).status == 403
    upgrade = {"Upgrade": "websocket", "Sec-WebSocket-Version": "13", "Sec-WebSocket-Key": "A" * 22 + "=="}
    assert ask(server, "GET", "/", Connection="Upgrade", Origin="null", **upgrade).status == 403
    assert ask(server, "GET", "/study/manifest.json").status == 404


def test_a_request_has_a_limit(server):
    assert job(server, "x" * (MAX_REQUEST_BYTES - 1)).status == 413


@pytest.mark.parametrize("name", ["answer", "report"])
def test_no_job_runs_code(server, name, tmp_path):
    (tmp_path / "model.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\ndef f(n, rng): ...")
    text = STARTERS["normal"].replace("[model]", f"[model]\nsimulate = '{tmp_path / 'model.py'}:f'")
    chosen = {"text": text, "changes": [{"place": ["model", "family"], "typed": "Custom"}]}
    request = chosen if name == "answer" else {"text": text.replace('"normal"', '"custom"')}
    assert "no code is run" in json.loads(job(server, request, name).readlines()[-1])["error"]
    assert not (tmp_path / "ran").exists()


def test_a_worker_that_does_not_stop_is_replaced(server):
    [worker] = [each for each in server[1].children() if "spawn_main" in " ".join(each.cmdline())]
    with job(server, {"text": SLOW}) as events:
        until(lambda: b'"form"' in events.readline())
        worker.suspend()
    assert json.loads(job(server, {"text": STARTERS["binomial"]}).readlines()[-1])["answer"]["result"]["n"]
    assert not worker.is_running()


def test_the_command_refuses_in_words(cli, monkeypatch, tmp_path):
    assert "no code is run" in cli("app", ROOT / "ray_ssd" / "examples" / "custom.toml")[2]
    assert "cannot be read" in cli("app", tmp_path / "absent.toml")[2]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another" in cli("app", "--port", taken.getsockname()[1])[2]
    monkeypatch.setattr(sys.modules["ray_ssd.cli.app"], "find_spec", lambda _: None)
    code, _, errors = cli("app")
    assert code == 2
    assert 'pip install "ray-ssd[app]"' in errors


def test_a_stored_study_runs_no_model_to_find_its_threshold(cli, tmp_path):
    (tmp_path / "model.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\ndef f(n, rng, effect): ...")
    study = shutil.copytree(ROOT / "tests" / "released" / "stored", tmp_path / "stored")
    manifest = json.loads((study / "manifest.json").read_text())
    manifest["study"] |= {
        "model": {"Family": "Custom", "simulate": f"{tmp_path / 'model.py'}:f"},
        "design": {"effect": 1},
        "criterion": {"type": "power", "lower": 0, "type_i_error": 0.025, "target": 0.8},
        "null": {"effect": 0},
    }
    del manifest["study"]["study"]["methods"][1], manifest["settings"][1]
    (study / "manifest.json").write_text(json.dumps(manifest))
    errors = cli("app", study, "--port", 0)[2]
    assert not (tmp_path / "ran").exists()
    assert "no code is run" in errors
    assert "not a study folder" in cli("app", tmp_path)[2]


class Page:
    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    def __getitem__(self, name):
        return self.driver.find_element("id", name)

    def js(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def settles(self, state="checked"):
        until(lambda: self.js("document.body.dataset.state") not in ("working", "rough"))
        assert self.js("document.body.dataset.state") == state, self["trouble"].text

    def type(self, name, text):
        self[name].send_keys(Keys.CONTROL, "a", Keys.NULL, text)

    def paste(self, text):
        self["show-file"].click()
        self.js("arguments[0].value = arguments[1], arguments[0].oninput()", self["text"], text)

    def press(self, *keys):
        ActionChains(self.driver, duration=0).send_keys(*keys).perform()

    def tab_to(self, name):
        for _ in range(40):
            self.press(Keys.TAB)
            if self.js("document.activeElement.id") == name:
                return
        pytest.fail(f"The keyboard does not reach {name}.")

    def download(self, button, name):
        self[button].click()
        until(lambda: (self.downloads / name).exists() and (self.downloads / name).stat().st_size)
        return self.downloads / name


@pytest.fixture(scope="module")
def browser(server, tmp_path_factory):
    with chromium(downloads := tmp_path_factory.mktemp("downloads")) as driver:
        driver.get(f"http://127.0.0.1:{server[0]}/")
        page = Page(driver, downloads)
        until(lambda: page["study"].is_displayed())
        yield page


@pytest.fixture
def page(browser, server):
    resize(browser.driver, 1320, 860)
    browser.js("['starter:binomial', 'show-form'].map((id) => document.getElementById(id).click())")
    browser.settles()
    yield browser
    assert browser.driver.get_log("browser") == []
    fetched = browser.js("performance.getEntriesByType('resource').map((each) => each.name)")
    assert all(name.startswith(f"http://127.0.0.1:{server[0]}/") for name in fetched)


def test_the_stored_study_is_shown(page):
    page["show-study"].click()
    page.driver.switch_to.frame(page.driver.find_element("tag name", "iframe"))
    assert until(lambda: page.driver.find_elements("tag name", "table"))
    page.driver.switch_to.default_content()


def test_by_keyboard_from_a_starter_to_an_answer(page):
    page["choose"].send_keys(Keys.ENTER)
    page.tab_to("starter:binomial")
    page.press(Keys.ENTER)
    page.settles()
    page.tab_to("design.treated")
    page.press("65%")
    page.settles()
    expected = ray_ssd.solve(changed(starter("binomial"), design={"treated": 0.65}))
    assert page["n"].text == f"n = {expected.n}"
    assert f"n = {expected.n}." in page["curve"].get_attribute("aria-label")
    assert page.js("document.activeElement.value") == "65%"
    assert page.js(
        "[...document.querySelectorAll('#form input, #form select')].every((x) => x.labels.length)"
    )


def test_a_groups_prior_is_typed_and_a_distant_null_does_not_hide_the_boundary(page):
    for table, key, text in [("prior", "control", "3, 7"), ("null", "effect", "-0.2")]:
        page.js("arguments[0].open = true", page[f"{table}:section"])
        page.type(f"{table}.{key}", text)
    page.settles()
    expected = ray_ssd.solve(tomllib.loads(page["text"].get_property("value")))
    assert "Beta(3, 7)" in page["details"].text
    assert f"{expected.boundary_error:.2%}" in page["answer"].text


def test_a_fault_stands_by_its_field_and_the_old_answer_is_not_current(page):
    before = page["n"].text
    page.type("design.control", "0,3")
    page.settles("fault")
    assert "has a comma" in page["design.control:fault"].text
    assert page["design.control"].get_attribute("aria-invalid")
    assert page.js("['answer', 'details'].every((id) => document.getElementById(id).inert)")
    assert not page["get-paragraph"].is_enabled()
    page["undo"].click()
    page.settles()
    assert (page["n"].text, page["design.control:fault"].text) == (before, "")


def test_looks_priors_and_a_users_words_on_a_phone(page):
    resize(page.driver, 360, 740)
    for table, typed in {
        "looks": {"at": "1/2", "efficacy": "0.999"},
        "report": {"outcome": MARKUP},
    }.items():
        page[f"{table}:summary"].send_keys(Keys.ENTER)
        for key, text in typed.items():
            page.type(f"{table}.{key}", text)
    page.settles()
    assert len(page.driver.find_elements("css selector", "#details tbody tr")) == 2
    assert page.driver.find_elements("css selector", "#details figure svg")
    assert MARKUP in page["details"].text
    assert not page.driver.find_elements("tag name", "img")
    assert page["glance"].text == f"{page['n'].text} · Checked"
    assert page.js("document.documentElement.scrollWidth <= document.documentElement.clientWidth")


def test_a_field_keeps_its_caret_while_its_key_changes_the_form(page):
    page.js("document.getElementById('starter:linear').click()")
    page.settles()
    page["design.treated_sigma"].click()
    page.press("-")
    page.settles("fault")
    assert page.driver.find_elements("id", "prior.effect")
    page.press("3")
    page.settles("fault")
    assert page.js("[document.activeElement.id, document.activeElement.value]") == [
        "design.treated_sigma",
        "-3",
    ]


def test_the_next_edit_frees_the_core_of_a_slow_solve(page, server):
    page.paste(SLOW)
    until(lambda: "so far" in page["progress"].text)
    assert page["status"].text != "Checked"
    page["text"].send_keys("oops")
    page.settles("fault")
    assert "not valid TOML" in page["text-fault"].text
    children = server[1].children()
    until(lambda: all(each.status() == "sleeping" for each in children), 30)
    spent = sum(each.cpu_times().user for each in children)
    time.sleep(0.5)
    assert sum(each.cpu_times().user for each in children) - spent < 0.05


def test_an_upload_and_the_downloads(page, tmp_path):
    text = STARTERS["binomial"] + '\n[report]\ntitle = "Étude"\n'
    (tmp_path / "mine.toml").write_text(text, encoding="utf-16")
    page["upload"].send_keys(str(tmp_path / "mine.toml"))
    until(lambda: page["name"].text == "mine.toml")
    page.settles()
    assert page.download("get-design", "mine.toml").read_text(encoding="utf-8") == text
    assert page["n"].text[4:] in page.download("get-paragraph", "paragraph.txt").read_text(encoding="utf-8")
    assert "Étude" in page.download("get-html", "report.html").read_text(encoding="utf-8")
    assert zipfile.is_zipfile(page.download("get-docx", "report.docx"))

    page["upload"].send_keys(str(ROOT / "ray_ssd" / "examples" / "custom.toml"))
    until(lambda: "no code is run" in page["trouble"].text)
    page.settles()
    assert page["name"].text == "mine.toml"
    assert "custom.toml was not opened" in page["trouble"].text


def test_a_guessed_encoding_is_said_until_another_design_is_opened(page, tmp_path):
    file = tmp_path / "old.toml"
    file.write_text(STARTERS["binomial"] + '\n[report]\ntitle = "Étude"\n', encoding="cp1252")
    page["upload"].send_keys(str(file))
    until(lambda: "read as Windows-1252" in page["notes"].text)
    page.js("document.getElementById('starter:binomial').click()")
    page.settles()
    assert not page["notes"].is_displayed()
    [warning] = _design_in(str(file))["warnings"]
    assert warning.startswith("The file is not UTF-8")


def test_a_pilot_becomes_the_design(page, tmp_path):
    rows = [f"{'ab'[i % 2]},{i % 7 + 3 * (i % 2)}.5" for i in range(60)]
    (data := tmp_path / "pilot.csv").write_text("\n".join(["arm,score", *rows, "a,999"]))
    page["from-pilot"].click()
    page["pilot-file"].send_keys(str(data))
    page.js("document.querySelectorAll('#pilot details').forEach((each) => (each.open = true))")
    for name, text in {"control": "a", "missing": "999", "group": "arm", "outcome": "scor\n"}.items():
        page.driver.find_element("name", name).send_keys(text)
    assert "score" in until(lambda: page["pilot-fault"].text)
    page.press("e", Keys.ENTER)
    until(lambda: page["name"].text == "pilot.toml")
    page.settles()
    expected = ray_ssd.design_from_pilot(data, "score", "arm", control="a", missing="999")
    assert tomllib.loads(page["text"].get_property("value")) == expected.to_dict()
    assert "design prior" in page["details"].text
