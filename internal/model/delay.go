package model

import (
	"maps"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// Delay is a column of a phase that holds an earlier value of another.
//
//	   history      Sources[1]          Sources[0]
//	··············|------------|------------------------|
//	                    t - Lag ◀────────────── t
type Delay struct {
	Column int // among Phase.Variables
	Lag    expr.Expr
	// Sources are where the variable is: in the phase itself, and then in each phase before, for as long as it has one.
	Sources []Source
	Pos     phases.Position
}

// Source is a column of a phase.
type Source struct {
	Phase  *Phase
	Column int
}

// IsState reports whether the column is one of a state.
func (s Source) IsState() bool { return s.Column < len(s.Phase.States) }

// Variable returns that of the column.
func (s Source) Variable() Variable {
	if s.IsState() {
		return s.Phase.States[s.Column].Variable
	}
	return s.Phase.Controls[s.Column-len(s.Phase.States)]
}

// Earliest returns the source before which the history holds.
func (d *Delay) Earliest() Source { return d.Sources[len(d.Sources)-1] }

// History returns the value before the earliest source, or nothing if that is its initial value.
func (d *Delay) History() expr.Expr { return d.Earliest().Variable().History }

// Delayed reports whether any phase has a delay.
func (m *Model) Delayed() bool {
	return slices.ContainsFunc(m.Phases, func(ph *Phase) bool { return len(ph.Delays) > 0 })
}

// DelaysMove reports whether a free time moves the places in the meshes that the delays read.
func (m *Model) DelaysMove() bool {
	return m.Delayed() && len(m.Globals) > len(m.Problem.Parameters)
}

// addDelays adds a column for each delay. They come last among the controls.
func (ph *Phase) addDelays() {
	for _, o := range ph.Source.Operations {
		if o.Operator == phases.Delayed {
			ph.Delays = append(ph.Delays, &Delay{Column: len(ph.States) + len(ph.Controls), Lag: o.Time, Pos: o.Pos})
			ph.Controls = append(ph.Controls, Variable{Variable: phases.Variable{Expr: o.Expr, Name: o.String(), Pos: o.Pos}, Role: RoleDelayed})
		}
	}
}

// findSources gives each delay its sources, and tells those of it.
func (m *Model) findSources() error {
	if !m.Delayed() {
		return nil
	}
	columns := make([]map[string]int, len(m.Phases))
	for _, ph := range m.Phases {
		columns[ph.Index], ph.readers = map[string]int{}, map[int][]*Delay{}
		bySymbol := map[expr.Expr]Variable{}
		for i, v := range ph.Variables() {
			columns[ph.Index][v.Name], bySymbol[v.Expr] = i, v
		}
		for _, o := range ph.Source.Operations {
			if o.Operator != phases.Delayed {
				continue
			}
			d := ph.DelayAt(columns[ph.Index][o.String()])
			v, found := bySymbol[o.Of]
			if !found || v.Role == RoleDelayed {
				return phases.Errorf(o.Pos, "%s cannot be delayed; make it a variable with a history, and delay that", o.Of)
			}
			d.follow(ph, v.Name, columns)
		}
	}
	return nil
}

func (d *Delay) follow(ph *Phase, name string, columns []map[string]int) {
	for ; ph != nil; ph = ph.Follows {
		column, found := columns[ph.Index][name]
		if !found {
			return
		}
		d.Sources, ph.readers[column] = append(d.Sources, Source{ph, column}), append(ph.readers[column], d)
	}
}

// DelayAt returns the delay that a column holds, or nil.
func (ph *Phase) DelayAt(column int) *Delay {
	k := column - (len(ph.States) + len(ph.Controls) - len(ph.Delays))
	if k < 0 || k >= len(ph.Delays) {
		return nil
	}
	return ph.Delays[k]
}

// Readers returns the delays, of this phase and later ones, that a column is a source of.
func (ph *Phase) Readers(column int) []*Delay { return ph.readers[column] }

// Undelayed returns [Phase.Variables] with each delayed one replaced by what it delays.
func (ph *Phase) Undelayed() []Variable {
	variables := ph.Variables()
	for _, d := range ph.Delays {
		variables[d.Column] = variables[d.Sources[0].Column]
	}
	return variables
}

func (in *Instance) checkDelays(ph *Phase) (faults phases.Errors) {
	for _, d := range ph.Delays {
		lag, name := in.Lag(d), Source{ph, d.Column}.Variable().Name
		switch {
		case !(lag >= 0) || math.IsInf(lag, 0):
			faults = append(faults, phases.Errorf(d.Pos, "the delay in %s is %g; it must be finite and not negative", name, lag))
		case ph.Discrete() && math.Abs(lag-in.Value(d.Lag, 0)) > 1e-9:
			faults = append(faults, phases.Errorf(d.Pos, "the delay in %s is %g, but in discrete time it counts whole steps", name, in.Value(d.Lag, 0)))
		}
	}
	return faults
}

// Lag returns the time by which a delay lags.
func (in *Instance) Lag(d *Delay) float64 {
	lag := in.Value(d.Lag, 0)
	if d.Sources[0].Phase.Discrete() {
		return math.Round(lag)
	}
	return lag
}

// Varied returns the instance with one constant changed by a little, and those that derive from it as they were.
func (in *Instance) Varied(constant int, step float64) *Instance {
	varied := &Instance{Model: in.Model, Constants: slices.Clone(in.Constants), values: maps.Clone(in.values), stop: in.stop}
	varied.Constants[constant] += step
	varied.values[in.Problem.Constants[constant].Expr] += step
	return varied
}
