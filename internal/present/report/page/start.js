// Fills the page's sections with their charts.

/** How many charts of a section are drawn at first. */
const firstCharts = 12;

/** @param {HTMLElement} grid @param {ChartData[]} charts @param {Column[]} columns @param {Links} links */
function fillGrid(grid, charts, columns, links) {
  const draw = (/** @type {ChartData[]} */ some) => some.forEach((chart) => new Chart(grid, chart, columns, links));
  draw(charts.slice(0, firstCharts));
  if (charts.length <= firstCharts) return;
  const more = document.createElement("button");
  more.textContent = `Show the other ${charts.length - firstCharts}`;
  more.addEventListener("click", () => {
    more.remove();
    draw(charts.slice(firstCharts));
  });
  grid.after(more);
}

function start() {
  /** @type {PageData} */
  const page = JSON.parse(document.getElementById("data")?.textContent ?? "");
  const links = new Links();
  for (const grid of document.querySelectorAll("div")) {
    if (grid.dataset.charts) fillGrid(grid, page.groups[Number(grid.dataset.charts)], page.columns, links);
  }
  const pairs = document.getElementById("pairs");
  if (pairs) offerPairs(pairs, page, links);
}

document.addEventListener("DOMContentLoaded", start);
