"""The live page, while a scripted stream loses a branch and a channel, and then stalls."""

import http.client
import json
from urllib.parse import urlsplit

import gridclear as gc
from tests import stream_peers as peers

MARKUP = "<img src=x>"


def text(browser, part):
    return browser.part(part).get_attribute("textContent")


def wait_for_text(browser, part, words):
    peers.wait_for(lambda: words in text(browser, part))


def test_the_page_follows_an_outage_and_marks_stale_prices(browser, monkeypatch):
    case = gc.load_case("pjm5")
    case = case.with_buses(name=[f"{MARKUP} </script> {k}" for k in range(5)])
    recording = gc.simulate(case, 110, pmus=[1, 3, 4], outage="3@40")
    frames = [
        peers.pmus_of(case, recording, row) | {"S": {MARKUP: 0j}} for row in range(len(recording))
    ]
    raw = [peers.data(pmus, k) for k, pmus in enumerate(frames)]
    monkeypatch.setattr("gridclear.live.loop.stall_seconds", lambda _: float("inf"))
    with (
        peers.Sender(peers.cfg2(frames[0]), b"".join(raw[:35])) as sender,
        gc.watch(
            case, sender.url, port=0, every=0.05, security="none", channels={MARKUP: "V:2"}
        ) as watch,
    ):
        updates = iter(watch)
        next(updates)
        sender.send(b"".join(raw[35:]))
        last = next(u for u in updates if u.time.timestamp() > peers.START + 108.5 / 30)
        browser.driver.get(watch.url)
        browser.wait('return document.querySelector(".live").dataset.drawn')

        assert "Outage of branch 3 (1-5)" in text(browser, "events")
        traces = browser.run(
            """return ["map", "history"].flatMap((part) => document
                .querySelector(`[data-part="${part}"]`).data.map(({ name, y }) => [name, y]))"""
        )
        drawn = {name: values for name, values in traces if name}
        worst = (last.prices.lmp - last.prices.model_lmp).abs().idxmax()
        assert len(drawn["Found open"]) == 3  # two ends, and the gap before a next branch
        assert drawn["As measured"][-1] == round(last.prices.lmp[worst], 2)
        assert drawn["Stale model"][-1] == round(last.prices.model_lmp[worst], 2)

        browser.part("search").send_keys("4")
        wait_for_text(browser, "place", f"Bus 4 {MARKUP} </script> 3: {last.prices.lmp[4]:.2f}")
        assert MARKUP in text(browser, "dead") and MARKUP in text(browser, "notices")
        assert browser.run('return document.querySelectorAll("img").length') == 0
        wait_for_text(browser, "banner", "Stale prices")

        browser.resize(375, 800)
        browser.wait("return document.documentElement.scrollWidth <= innerWidth")
        browser.resize(1280, 900)
        fetched = browser.run('return performance.getEntriesByType("resource").map((r) => r.name)')
        assert fetched and all(url.startswith(f"{watch.url}state") for url in fetched)
        assert browser.complaints() == []
    wait_for_text(browser, "banner", "watch has stopped")
    browser.driver.get("about:blank")
    assert all("state" in complaint for complaint in browser.complaints())


def test_the_page_answers_only_to_this_machines_names():
    case = gc.load_case("pjm5")
    with gc.watch(case, gc.simulate(case, 2), port=0, security="none") as watch:

        def get(path, **headers):
            line = http.client.HTTPConnection(urlsplit(watch.url).netloc, timeout=peers.PATIENCE)
            line.request("GET", path, headers=headers)
            with line.getresponse() as answer:
                return answer.status, answer.read()

        assert json.loads(get("/state?bus=99&seen=x")[1])["health"]["state"] == "waiting"
        assert get("/state", Host="elsewhere.invalid")[0] == 403
        assert get("/prices.csv")[0] == 404
