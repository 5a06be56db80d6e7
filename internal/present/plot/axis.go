package plot

import (
	"math"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/internal/present/chart"
)

// axis is a linear scale with ticks at round numbers.
type axis struct {
	chart.Span
	ticks  []float64
	labels []string
}

// newAxis covers a span and a margin on both sides, given as a fraction of it.
func newAxis(span chart.Span, margin float64, whole bool) axis {
	const mostSteps = 6
	extra := margin * (span.To - span.From)
	a := axis{Span: chart.Span{From: span.From - extra, To: span.To + extra}}
	step := roundStep((a.To - a.From) / mostSteps)
	if whole {
		step = max(step, 1)
	}
	for k := math.Ceil(a.From/step - 1e-9); k <= a.To/step+1e-9 && len(a.ticks) <= mostSteps; k++ {
		a.ticks, a.labels = append(a.ticks, k*step), append(a.labels, tickLabel(k*step, step, max(-a.From, a.To)))
	}
	return a
}

// roundStep returns the least of 1, 2 and 5 times a power of ten that is at least x.
func roundStep(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= x {
			return factor * power
		}
	}
	return 10 * power
}

// tickLabel writes all ticks of an axis alike, given the step between them and their largest size.
func tickLabel(value, step, size float64) string {
	if value == 0 {
		return "0"
	}
	place := int(math.Floor(math.Log10(step) + 1e-9))
	text := strconv.FormatFloat(value, 'f', max(-place, 0), 64)
	if size >= 1e6 || size < 1e-3 {
		power := int(math.Floor(math.Log10(size)))
		text = strconv.FormatFloat(value/math.Pow10(power), 'f', max(power-place, 0), 64) + "e" + strconv.Itoa(power)
	}
	return strings.ReplaceAll(text, "-", "−")
}

// fraction returns how far along the axis a value lies.
func (a axis) fraction(value float64) float64 { return (value - a.From) / (a.To - a.From) }
