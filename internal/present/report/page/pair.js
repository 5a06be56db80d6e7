// The chart of any series against another.

/** @param {ChartData} up @param {ChartData} across @returns {ChartData} */
function paired(up, across) {
  const lines = up.lines.flatMap((line) => across.lines.filter((other) => other.x === line.x).map((other) => ({ ...line, x: other.y })));
  return { ...up, xLabel: across.title, x: across.y, lines, timed: false, wholeX: false, bounds: [], boundaries: [], faults: [] };
}

/** @param {HTMLElement} section @param {PageData} page @param {Links} links */
function offerPairs(section, page, links) {
  const offered = page.groups.flat().filter((chart) => chart.pairs);
  const [up, across] = section.querySelectorAll("select");
  /** @type {Chart | undefined} */
  let chart;
  const draw = () => {
    chart?.remove();
    chart = new Chart(section, paired(offered[up.selectedIndex], offered[across.selectedIndex]), page.columns, links);
  };
  for (const select of [up, across]) {
    for (const { title } of offered) select.add(new Option(title));
    select.addEventListener("change", draw);
  }
  up.selectedIndex = 1;
  draw();
}
