package reduced

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/phases"
)

// classifier gathers what puts a problem outside the class.
type classifier struct {
	*model.Instance
	backend string
	faults  phases.Errors
}

// checkClass returns a fault for each constraint or unknown that a backend on the controls alone cannot have.
func checkClass(in *model.Instance, backend string) error {
	j := &classifier{Instance: in, backend: backend}
	for _, v := range in.Globals {
		if v.Role == model.RoleTime {
			j.refuse(cmp.Or(v.Pos, j.timePos(v)), "needs a fixed horizon", "%s is free", v.Name)
		} else {
			j.refuse(v.Pos, "has only the controls as unknowns", "the parameter %s is another", v.Name)
		}
	}
	for _, ph := range in.Phases {
		for _, s := range ph.States {
			j.checkState(ph, s)
		}
		for _, a := range ph.Source.Algebraics {
			j.refuse(a.Pos, onlyBounds, "the algebraic %s has an equation", ph.Qualify(a.Name))
		}
		for _, row := range slices.Concat(ph.Paths, ph.StatePaths) {
			if !row.Equation && limited(in.Range(row.Lower, row.Upper)) {
				j.refuse(row.Pos, onlyBounds, "%s is a path constraint", ph.Qualify(row.Name))
			}
		}
	}
	for _, row := range in.Events {
		if limited(in.Range(row.Lower, row.Upper)) {
			j.refuse(row.Pos, onlyBounds, "%s constrains endpoint values", row.Name)
		}
	}
	return j.faults.Err()
}

const onlyBounds = "allows no constraint but bounds on controls"

func limited(r model.Range) bool { return !math.IsInf(r.Lower, -1) || !math.IsInf(r.Upper, 1) }

func (j *classifier) checkState(ph *model.Phase, s model.State) {
	name := ph.Qualify(s.Name)
	if s.Role == model.RoleControl {
		j.refuse(s.Pos, onlyBounds, "%s has a rate limit", name)
		return
	}
	if limited(j.Bounds(s.Variable)) {
		j.refuse(s.Pos, onlyBounds, "the state %s has a bound", name)
	}
	// An initial value that depends on unknowns is refused as the event that it is.
	if r := j.Range(s.Initial.Lower, s.Initial.Upper); s.Link < 0 && r.Lower != r.Upper && !s.Initial.Value.Given() {
		j.refuse(cmp.Or(s.Initial.Pos, s.Pos), "needs a fixed initial state", "%s is not fixed", s.Initial.Name)
	}
	if limited(j.Range(s.Final.Lower, s.Final.Upper)) {
		j.refuse(cmp.Or(s.Final.Pos, s.Pos), onlyBounds, "%s constrains the final state", s.Final.Name)
	}
}

func (j *classifier) timePos(v model.Variable) phases.Position {
	for _, ph := range j.Phases {
		if time := &ph.Source.Time; v.Expr == time.Initial.Expr || v.Expr == time.Final.Expr {
			return cmp.Or(time.Pos, ph.Source.Pos)
		}
	}
	return phases.Position{}
}

// refuse adds a fault, unless its place has one, as the elements of a vector would.
func (j *classifier) refuse(pos phases.Position, rule, format string, args ...any) {
	if pos.Line == 0 || !slices.ContainsFunc(j.faults, func(e *phases.Error) bool { return e.Pos == pos }) {
		j.faults = append(j.faults, phases.Errorf(pos, "the backend %s %s, and %s; use --backend newton", j.backend, rule, fmt.Sprintf(format, args...)))
	}
}
