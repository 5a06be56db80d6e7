package lower

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// pieces is a control that is a polynomial between stops. It is solved as a chain of states, each the rate of the one
// before, whose last is constant.
type pieces struct {
	*phases.Control
	jumping []string // the states of the chain that start afresh in each piece
}

func hasEnds(c *phases.Control, used map[expr.Expr]bool) bool {
	return c.Initial.IsSet() || c.Final.IsSet() || used[c.Initial.Expr] || used[c.Final.Expr]
}

func hasRateLimit(c *phases.Control) bool { return c.RateMin.Given() || c.RateMax.Given() }

// derivatives returns the symbols of the first, second and later derivatives of each control, up to the last in use.
func derivatives(ph *phases.Phase) map[*phases.Control][]expr.Expr {
	next := map[expr.Expr]expr.Expr{}
	for _, o := range ph.Operations {
		if o.Operator == phases.Derivative {
			next[o.Of] = o.Expr
		}
	}
	if len(next) == 0 {
		return nil
	}
	used, all := reform.Uses(reform.PointwisePlaces(ph)), map[*phases.Control][]expr.Expr{}
	for _, o := range ph.Operations {
		used[o.Of] = used[o.Of] || o.Operator == phases.Delayed
	}
	for _, c := range ph.Controls {
		var chain []expr.Expr
		for symbol := next[c.Expr]; symbol.Given(); symbol = next[symbol] {
			if chain = append(chain, symbol); used[symbol] {
				all[c] = chain
			}
		}
	}
	return all
}

func derivativeName(name string) string { return "der(" + name + ")" }

// promoteControls makes states of the controls that have a derivative or pieces. One with a rate limit goes on from phase
// to phase, so it is promoted in all if an end of it, or its value at some time, is asked for in any.
func (l *timed) promoteControls(used map[expr.Expr]bool) error {
	chains, asked := make([]map[*phases.Control][]expr.Expr, len(l.phases)), map[string]bool{}
	for i, ph := range l.phases {
		chains[i] = derivatives(ph.Phase)
		sampled := sampledSymbols(ph.Phase)
		for _, c := range ph.Controls {
			asked[c.Name] = asked[c.Name] || c.Pieces > 0 || len(chains[i][c]) > 0 || hasEnds(c, used) || sampled[c.Expr]
		}
	}
	for i, ph := range l.phases {
		controls := ph.Controls
		ph.Controls = nil
		for _, c := range controls {
			limited := asked[c.Name] && hasRateLimit(c) && !ph.Discrete()
			if c.Pieces == 0 && len(chains[i][c]) == 0 && !limited {
				ph.Controls = append(ph.Controls, c)
			} else if err := l.promote(ph, c, chains[i][c]); err != nil {
				return err
			}
		}
	}
	return nil
}

// promote adds a control and its derivatives as a chain of states. That ends in a new control, or for pieces in a constant.
func (l *timed) promote(ph *timedPhase, c *phases.Control, used []expr.Expr) error {
	order := max(len(used), 1)
	if c.Pieces > 0 {
		order = c.Degree
	}
	if len(used) > order {
		return phases.Errorf(c.Pos, "the derivative of order %d of %s is used, but its pieces have the degree %d, so that is "+
			"0 between impulses; give it degree = %[1]d", len(used), c.Name, c.Degree)
	}
	chain := []*phases.State{{Variable: c.Variable, Initial: c.Initial, Final: c.Final}}
	for k := range order {
		name := derivativeName(chain[k].Name)
		l.added[l.qualify(ph, name)] = true
		s := new(phases.Phase{Name: ph.Name}).State(name)
		if s.Pos = c.Pos; k < len(used) {
			s.Expr = used[k]
		}
		if k == 0 {
			s.Min, s.Max = c.RateMin, c.RateMax
		}
		chain = append(chain, s)
	}
	for k, s := range chain {
		change := expr.Number(0)
		if k < order {
			change = chain[k+1].Expr
		}
		if s.Rate = change; ph.Discrete() {
			s.Rate, s.Next = expr.Expr{}, s.Add(change)
		}
	}
	// What is differentiated must not jump.
	continuous := max(len(used), min(order, 1))
	for k, s := range chain {
		if !s.Initial.IsSet() && (k >= continuous || l.followsState(ph, s.Name)) {
			s.Initial.Release()
		}
	}
	if c.Pieces == 0 {
		ph.States, ph.Controls = append(ph.States, chain[:order]...), append(ph.Controls, &phases.Control{Variable: chain[order].Variable})
		return nil
	}
	own := pieces{Control: c}
	for _, s := range chain[continuous:] {
		own.jumping = append(own.jumping, s.Name)
	}
	ph.States, ph.pieces = append(ph.States, chain...), append(ph.pieces, own)
	return nil
}

// followsState reports whether the user's phase before has a state of some name, which a control does not go on from.
func (l *timed) followsState(ph *timedPhase, name string) bool {
	before := l.original.Phases[ph.index].Follows
	return before != nil && slices.ContainsFunc(before.States, func(s *phases.State) bool { return s.Name == name })
}

// sampleControlEnds makes samples of the ends of the controls that are left, and events of their boundary values.
func (l *timed) sampleControlEnds(ph *timedPhase, used map[expr.Expr]bool) {
	for _, c := range ph.Controls {
		sample := func(name string, b *phases.Boundary, time expr.Expr) {
			if limits, stated := reform.Limits(*b); stated {
				l.whole.Event(l.qualify(ph, c.Name+name), limits).Pos, used[b.Expr] = b.Pos, true
			}
			if b.Given() && used[b.Expr] {
				ph.Operations = append(ph.Operations, &phases.Operation{Expr: b.Expr, Operator: phases.Sampled, Of: c.Expr, Time: time, Pos: c.Pos})
			}
			*b = phases.Boundary{Expr: b.Expr}
		}
		sample(".initial", &c.Initial, ph.Time.Initial.Expr)
		sample(".final", &c.Final, ph.Time.Final.Expr)
	}
}

// differentiated is a problem in which the derivatives of controls are controls, for reading a solution.
type differentiated struct{ problem *phases.Problem }

func listDerivatives(original *phases.Problem, _ *reform.Constants) (reform.Lowering, error) {
	p, changed := reform.Clone(original), false
	for _, ph := range p.Phases {
		chains := derivatives(ph)
		for _, c := range ph.Controls {
			name := c.Name
			for _, symbol := range chains[c] {
				name, changed = derivativeName(name), true
				ph.Controls = append(ph.Controls, &phases.Control{Variable: phases.Variable{Expr: symbol, Name: name}})
			}
		}
		ph.Operations = slices.DeleteFunc(ph.Operations, func(o *phases.Operation) bool { return o.Operator == phases.Derivative })
	}
	if !changed {
		return nil, nil
	}
	return differentiated{p}, nil
}

func (l differentiated) Problem() *phases.Problem { return l.problem }

func (differentiated) Restore(s *phases.Solution) *phases.Solution { return s }
