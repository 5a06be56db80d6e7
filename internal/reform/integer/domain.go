package integer

import (
	"cmp"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Domain is the values that a variable may take: those of a list, or the whole numbers, within a range.
type Domain struct {
	model.Range // whose ends are values, or infinite

	listed []float64             // rising; nil for the whole numbers
	terms  map[float64]expr.Expr // the listed as they were written, so that sensitivities pass through them
}

func newDomain(v *phases.Variable, constants *reform.Constants) (Domain, error) {
	d := Domain{Range: model.Range{Lower: math.Inf(-1), Upper: math.Inf(1)}, terms: map[float64]expr.Expr{}}
	for _, term := range v.Values {
		value := constants.Value(term) + 0 // which has no negative zero
		if !d.terms[value].Given() {
			d.listed, d.terms[value] = append(d.listed, value), term
		}
	}
	slices.Sort(d.listed)
	d = d.Within(rangeOf(v.Min, v.Max, constants))
	if d.Empty() {
		return d, phases.Errorf(v.Pos, "none of the values of %s lies between its min and max", v.Name)
	}
	return d, nil
}

func rangeOf(lower, upper expr.Expr, constants *reform.Constants) model.Range {
	const none = 1e19 // and beyond it every float is whole
	r := model.Range{
		Lower: constants.Value(cmp.Or(lower, expr.Number(-none))),
		Upper: constants.Value(cmp.Or(upper, expr.Number(none))),
	}
	if r.Lower <= -none {
		r.Lower = math.Inf(-1)
	}
	if r.Upper >= none {
		r.Upper = math.Inf(1)
	}
	return r
}

// Within returns the part of the domain that lies in a range, but for rounding.
func (d Domain) Within(r model.Range) Domain {
	const rounding = 1e-13
	lower, upper := max(d.Lower, r.Lower), min(d.Upper, r.Upper)
	if !(lower <= upper+rounding*math.Abs(upper)) {
		d.Range = model.Range{Lower: 1}
		return d
	}
	d.Lower, d.Upper = d.Ceil(lower-rounding*math.Abs(lower)), d.Floor(upper+rounding*math.Abs(upper))
	return d
}

// Only returns the domain of one of its values.
func (d Domain) Only(value float64) Domain { return d.Within(model.Range{Lower: value, Upper: value}) }

// Empty reports whether there is no value.
func (d Domain) Empty() bool { return !(d.Lower <= d.Upper) }

// Fixed reports whether there is one value.
func (d Domain) Fixed() bool { return d.Lower == d.Upper }

// Has reports whether a value is one of the domain's.
func (d Domain) Has(value float64) bool { return d.Violation(value) == 0 && d.Floor(value) == value }

// Floor returns the greatest value up to x, whatever the range, or -Inf.
func (d Domain) Floor(x float64) float64 {
	if d.listed == nil {
		return math.Floor(x) + 0
	}
	i, found := slices.BinarySearch(d.listed, x)
	switch {
	case found:
		return d.listed[i]
	case i == 0:
		return math.Inf(-1)
	}
	return d.listed[i-1]
}

// Ceil returns the least value from x on, whatever the range, or +Inf.
func (d Domain) Ceil(x float64) float64 {
	if d.listed == nil {
		return math.Ceil(x) + 0
	}
	if i, _ := slices.BinarySearch(d.listed, x); i < len(d.listed) {
		return d.listed[i]
	}
	return math.Inf(1)
}

// After returns the least value above x, whatever the range.
func (d Domain) After(x float64) float64 { return d.Ceil(math.Nextafter(x, math.Inf(1))) }

// Before returns the greatest value below x, whatever the range.
func (d Domain) Before(x float64) float64 { return d.Floor(math.Nextafter(x, math.Inf(-1))) }

// Nearest returns the value of the domain that is nearest to x.
func (d Domain) Nearest(x float64) float64 {
	x = d.Clip(x)
	if below := d.Floor(x); x-below <= d.Ceil(x)-x {
		return below
	}
	return d.Ceil(x)
}

// Spacing returns the mean distance between neighbouring values.
func (d Domain) Spacing() float64 {
	if n := len(d.listed) - 1; n > 0 {
		return (d.listed[n] - d.listed[0]) / float64(n)
	}
	return 1
}

// List returns the values, or nil if there are more than some number.
func (d Domain) List(most int) (values []float64) {
	for value := d.Lower; value <= d.Upper; value = d.After(value) {
		if len(values) == most {
			return nil
		}
		values = append(values, value)
	}
	return values
}

// Around returns all the values if they are few, and otherwise those within some places of x.
func (d Domain) Around(x float64, places int) []float64 {
	const few = 8
	if all := d.List(few); all != nil {
		return all
	}
	lower, upper := d.Nearest(x), d.Nearest(x)
	for range places {
		lower, upper = d.Before(lower), d.After(upper)
	}
	return d.Within(model.Range{Lower: lower, Upper: upper}).List(2*places + 1)
}

func (d Domain) term(value float64) expr.Expr { return cmp.Or(d.terms[value], expr.Number(value)) }

// bound gives a variable the range of the domain.
func (d Domain) bound(v *phases.Variable) { v.Min, v.Max = d.term(d.Lower), d.term(d.Upper) }
