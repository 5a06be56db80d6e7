// The arithmetic of an axis.

/**
 * Maps values to positions of moderate size, which is all that uPlot sees. It has no ticks for the 1e40 of a run that
 * diverged or the 1e-20 of a residual.
 */
class Scale {
  /** @param {Span} span @param {boolean} log */
  constructor(span, log) {
    this.log = log;
    this.unit = 10 ** Math.floor(Math.log10(Math.max(Math.abs(span.from), Math.abs(span.to))));
  }

  /** @param {number} value */
  position(value) {
    return this.log ? Math.log10(value) : value / this.unit;
  }

  /** @param {number} position */
  value(position) {
    return this.log ? 10 ** position : position * this.unit;
  }

  /** @param {Column} column @returns {Column} */
  positions(column) {
    return column.map((value) => (value === null ? null : this.position(value)));
  }

  /** @param {Span} span @returns {Span} */
  positionsOf(span) {
    return { from: this.position(span.from), to: this.position(span.to) };
  }

  /** Whether a tick stands at a whole number, or at a whole power of ten. @param {number} position */
  isWhole(position) {
    const number = this.log ? position : this.value(position);
    return Math.abs(number - Math.round(number)) < 1e-9 * Math.max(1, Math.abs(number));
  }

  /** Writes evenly spaced ticks, all alike. @param {number[]} positions @returns {string[]} */
  labels(positions) {
    if (this.log) {
      return positions.map((p) => (this.isWhole(p) ? withMinus(`1e${Math.round(p)}`) : ""));
    }
    const values = positions.map((p) => this.value(p));
    const size = Math.max(...values.map(Math.abs));
    const step = values.length > 1 ? values[1] - values[0] : size || 1;
    const power = size >= 1e6 || size < 1e-3 ? Math.floor(Math.log10(size) + 1e-9) : 0;
    const decimals = Math.min(Math.max(power - Math.floor(Math.log10(step) + 1e-6), 0), 14);
    const suffix = power === 0 ? "" : `e${power}`;
    return values.map((v) => (Math.abs(v) < 1e-6 * step ? "0" : withMinus((v / 10 ** power).toFixed(decimals) + suffix)));
  }
}

/** The steps that ticks may take, in positions. */
const roundSteps = Array.from({ length: 15 }, (_, k) => [1, 2, 5].map((factor) => Number(`${factor}e${k - 12}`))).flat();

/** @param {string} text */
function withMinus(text) {
  return text.replaceAll("-", "−");
}

/** @param {number} value @param {number} digits */
function formatNumber(value, digits) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return withMinus(size !== 0 && (size < 1e-4 || size >= 1e9) ? rounded.toExponential() : String(rounded));
}

/** @param {Span} span @param {number} fraction @returns {Span} */
function padded(span, fraction) {
  const extra = fraction * (span.to - span.from);
  return { from: span.from - extra, to: span.to + extra };
}
