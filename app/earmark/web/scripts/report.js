// The airplay report, and its files.

import { call } from "./api.js";
import { daysLater, period, timezone, today } from "./calendar.js";
import { byId, download, el, failure, fill, newestOnly } from "./dom.js";
import { clock, count, details, title } from "./format.js";

const SHOWN_ROWS = 200;
const HEADINGS = { song: "Song", stream: "Stream", day: "Day" };

const [form, place] = ["report-form", "report"].map(byId);
const { from, through, by, q } = form.elements;
const newest = newestOnly();

export function showReport() {
  through.value ||= today();
  from.value ||= daysLater(through.value, -6);
  if (!form.checkValidity()) return;
  const [signal, days] = [newest(), period(from.value, through.value)];
  const read = async () => {
    const query = new URLSearchParams({ ...days, q: q.value, by: by.value });
    return content(await call("GET", `v1/reports/airplay?${query}`, { signal }), days);
  };
  fill(place, "Counting…", read, signal);
}

function content(report, days) {
  const { items, outages } = report;
  const unwatched = outages.unwatched_seconds - outages.not_added_seconds;
  const chosen = { ...days, q: q.value };
  const unheard = details(
    outages.down_seconds && `down for ${clock(outages.down_seconds)}`,
    outages.silent_seconds && `silent for ${clock(outages.silent_seconds)}`,
    unwatched >= 1 && `not watched for ${clock(unwatched)}`,
    outages.not_added_seconds && `not yet added for ${clock(outages.not_added_seconds)}`,
  );
  const name = `${from.value}-to-${through.value}`;
  const saver = (words, path, query, filename) => {
    const address = `${path}?${new URLSearchParams(query)}`;
    const onclick = () =>
      call("GET", address, { blob: true }).then(
        (blob) => download(new Blob(["\ufeff", blob], { type: blob.type }), filename),
        (error) => place.append(failure(error)),
      );
    return el("button", { onclick }, words);
  };
  return el(
    "div",
    { className: "stack" },
    items.length ? table(report) : el("p", {}, "No song of the library was heard on those days."),
    items.length > SHOWN_ROWS && el("p", {}, `The CSV has all ${count(items.length, "row")}.`),
    el(
      "p",
      { className: "muted" },
      unheard ? `More may have aired unheard. Streams were ${unheard}.` : "There was no outage.",
      ` Days are in ${timezone}.`,
    ),
    el(
      "div",
      { className: "row wrap" },
      saver("Report as CSV", "v1/reports/airplay/csv", { ...chosen, by: report.by }, `report-${name}.csv`),
      saver("Every play as CSV", "v1/plays/csv", chosen, `plays-${name}.csv`),
      saver("Outages as CSV", "v1/outages/csv", days, `outages-${name}.csv`),
      saver("Statement", "v1/reports/statement", chosen, `statement-${name}.html`),
    ),
  );
}

function lateness({ searched_from }, start) {
  const moment = new Date(searched_from ?? start);
  const words = `Looked for from ${moment.toLocaleString([], { hourCycle: "h23" })}`;
  return moment > new Date(start) && el("small", { className: "muted" }, words);
}

function table({ by: grouping, items, started_at }) {
  const headings = [HEADINGS[grouping], "Whole", "Exact", "Fragments", "Contested", "Airtime"];
  const row = (item) => {
    const name = item.song ? title(item.song) : (item.stream_name ?? item.day);
    const counts = [item.plays, item.exact, item.fragments, item.contested];
    const numbers = [...counts, clock(item.airtime_seconds)];
    return el(
      "tr",
      {},
      el("th", { scope: "row" }, el("bdi", {}, name), lateness(item, started_at)),
      ...numbers.map((number) => el("td", {}, String(number))),
    );
  };
  return el(
    "div",
    { className: "scrolling", role: "region", label: "Report", tabIndex: 0 },
    el(
      "table",
      {},
      el("thead", {}, el("tr", {}, ...headings.map((name) => el("th", { scope: "col" }, name)))),
      el("tbody", {}, ...items.slice(0, SHOWN_ROWS).map(row)),
    ),
  );
}

form.onchange = showReport;
form.onsubmit = (event) => event.preventDefault();
