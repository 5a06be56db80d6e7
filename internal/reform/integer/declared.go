package integer

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Rules limit how a control switches.
type Rules struct {
	Dwell    float64     // the least time between two switches
	Switches float64     // their most, which may be infinite
	Change   model.Range // from one step to the next
}

// Any reports whether the rules limit anything.
func (r Rules) Any() bool {
	return r.Dwell > 0 || !math.IsInf(r.Switches, 1) || !math.IsInf(r.Change.Lower, -1) || !math.IsInf(r.Change.Upper, 1)
}

// TooSoon reports whether a control may not switch so long after it last did, but for rounding. NaN is not too soon.
func (r Rules) TooSoon(elapsed float64) bool { return elapsed < r.Dwell*(1-1e-9) }

// declaration is what a problem says of one integer variable.
type declaration struct {
	Domain
	Rules
	dwell          expr.Expr
	initial, final Domain
}

// Declared is the integers of a problem, and that problem without them for the other lowerings to work on.
type Declared struct {
	stripped *phases.Problem
	bySymbol map[expr.Expr]*declaration
}

func isInteger(v *phases.Variable) bool { return v.Integer || len(v.Values) > 0 }

func hasIntegers(p *phases.Problem) bool {
	return slices.ContainsFunc(p.Parameters, isInteger) || slices.ContainsFunc(p.Phases, func(ph *phases.Phase) bool {
		return slices.ContainsFunc(ph.Controls, func(c *phases.Control) bool { return isInteger(&c.Variable) })
	})
}

// Declare takes the integers out of a valid problem, and leaves their ranges. It returns nil if there are none.
func Declare(p *phases.Problem, constants *reform.Constants) (*Declared, error) {
	if !hasIntegers(p) {
		return nil, nil
	}
	d := &Declared{stripped: reform.Clone(p), bySymbol: map[expr.Expr]*declaration{}}
	for _, parameter := range d.stripped.Parameters {
		if _, err := d.take(parameter, constants); err != nil {
			return nil, err
		}
	}
	used, ends := reform.Uses(reform.EndpointPlaces(p)), map[expr.Expr]expr.Expr{}
	for _, ph := range d.stripped.Phases {
		for _, c := range ph.Controls {
			own, err := d.take(&c.Variable, constants)
			if err == nil && own != nil {
				err = own.takeRules(ph, c, constants, used, ends)
			}
			if err != nil {
				return nil, err
			}
		}
		if err := d.checkOperations(ph); err != nil {
			return nil, err
		}
	}
	reform.Substitute(reform.EndpointPlaces(d.stripped), ends)
	return d, nil
}

// Problem returns the one without integers.
func (d *Declared) Problem() *phases.Problem { return d.stripped }

func (d *Declared) take(v *phases.Variable, constants *reform.Constants) (*declaration, error) {
	if !isInteger(v) {
		return nil, nil
	}
	domain, err := newDomain(v, constants)
	domain.bound(v)
	v.Values, v.Integer = nil, false
	d.bySymbol[v.Expr] = &declaration{Domain: domain}
	return d.bySymbol[v.Expr], err
}

// takeRules takes the limits on switching and the boundary values of a control. Where an end of it is used, ends gets its value.
func (own *declaration) takeRules(ph *phases.Phase, c *phases.Control, constants *reform.Constants, used map[expr.Expr]bool, ends map[expr.Expr]expr.Expr) (err error) {
	own.Change = model.Range{Lower: math.Inf(-1), Upper: math.Inf(1)}
	own.Switches = math.Round(rangeOf(expr.Expr{}, c.MaxSwitches, constants).Upper)
	own.Dwell, own.dwell = max(rangeOf(c.MinDwell, expr.Expr{}, constants).Lower, 0), c.MinDwell
	c.MinDwell, c.MaxSwitches = expr.Expr{}, expr.Expr{}
	if own.Switches < 0 {
		return phases.Errorf(c.Pos, "the max_switches of %s must be at least 0, not %v", c.Name, own.Switches)
	}
	if c.Pieces == 0 {
		own.Change, c.RateMin, c.RateMax = rangeOf(c.RateMin, c.RateMax, constants), expr.Expr{}, expr.Expr{}
	}
	end := func(b *phases.Boundary, side string) Domain {
		lower, upper := b.Min, b.Max
		if b.Value.Given() {
			lower, upper = b.Value, b.Value
		}
		allowed := own.Within(rangeOf(lower, upper, constants))
		switch {
		case lower.Given() && !constants.Has(lower), upper.Given() && !constants.Has(upper):
			err = phases.Errorf(b.Pos, "%s takes only given values, so its %s value can be set only by constants", c.Name, side)
		case allowed.Empty():
			err = phases.Errorf(b.Pos, "none of the values of %s fits its %s value", c.Name, side)
		case !used[b.Expr] || c.Pieces > 0:
		case allowed.Fixed():
			ends[b.Expr] = allowed.term(allowed.Lower)
		default:
			err = phases.Errorf(c.Pos, "%s.%s is used, but %[1]s may switch at that very time in phase %[3]s; fix that value, or give %[1]s pieces", c.Name, side, ph.Name)
		}
		*b = phases.Boundary{Expr: b.Expr}
		return allowed
	}
	own.initial, own.final = end(&c.Initial, "initial"), end(&c.Final, "final")
	return err
}

// checkOperations refuses those that have no meaning, or no derivative by the time of a switch, for an integer control.
func (d *Declared) checkOperations(ph *phases.Phase) error {
	used := reform.Uses(reform.PointwisePlaces(ph))
	for _, o := range ph.Operations {
		for _, c := range ph.Controls {
			if d.bySymbol[c.Expr] == nil || !slices.Contains(expr.Symbols(o.Of), c.Expr) {
				continue
			}
			free := c.Pieces == 0 && !ph.Discrete()
			switch {
			case o.Operator == phases.Derivative && used[o.Expr]:
				return phases.Errorf(c.Pos, "%s takes only given values, so it has no derivative; limit its switches with min_dwell or max_switches", c.Name)
			case free && (o.Operator == phases.Delayed || o.Operator == phases.Sampled):
				return phases.Errorf(c.Pos, "%s uses %s, which may switch at any time; give %[2]s pieces", o, c.Name)
			}
		}
	}
	return nil
}
