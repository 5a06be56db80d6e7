// The charts against time, which hover and zoom together.

class Links {
  constructor() {
    /** @type {Chart[]} */
    this.timed = [];
    /** @type {Span | null} */
    this.span = null;
  }

  /** @param {Chart} chart */
  add(chart) {
    if (!chart.data.timed) return;
    this.timed.push(chart);
    if (this.span) chart.show(this.span, null);
  }

  /** @param {Chart} source */
  others(source) {
    return source.data.timed ? this.timed.filter((chart) => chart !== source) : [];
  }

  /** @param {Chart} source @param {number | null} x */
  hover(source, x) {
    for (const chart of this.others(source)) {
      const { top, bottom } = chart.figure.getBoundingClientRect();
      if (x === null || (bottom > 0 && top < innerHeight)) chart.point(x);
    }
  }

  /** @param {Chart} source @param {Span | null} x @param {Span | null} y */
  zoom(source, x, y) {
    if (source.data.timed) this.span = x;
    source.show(x, y);
    for (const chart of this.others(source)) chart.show(x, null);
  }
}
