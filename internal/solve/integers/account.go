package integers

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/reform/integer"
)

// account is what a search has done, for its notes.
type account struct {
	candidates, nodes int
	unsolved          int // nodes that were dropped as their relaxations were not solved
	winner            *candidate

	cut    bool // by the budget
	open   bool // branch and bound left boxes unsearched
	capped bool // no more switches were added, though they might have helped
	beaten bool // the winner is better than the relaxed solution
}

func counted(n int, one, several string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprint(n, " ", several)
}

// describe says what was searched, and what is not proved.
func (s *search) describe(r *Result) {
	a := &s.account
	note := func(format string, args ...any) { r.Notes = append(r.Notes, "integers: "+fmt.Sprintf(format, args...)) }
	if len(s.Slots) > 0 && a.nodes > 0 {
		note("branch and bound took %s, %s", counted(a.nodes, "node", "nodes"), s.branchVerdict())
	}
	if !r.Found && r.Solution != nil && !r.Infeasible {
		note("the trajectory is that of the relaxed problem")
	}
	if !r.Found {
		return
	}
	if s.HasFree() {
		switches := 0
		for t := range s.Tracks {
			switches += len(a.winner.plan.Switches(t))
		}
		note("the times of the switches were optimised for %s; the best has %s, and is not proved to be the best of all",
			counted(a.candidates, "sequence", "sequences"), counted(switches, "switch", "switches"))
	}
	gap := a.winner.cost - s.bound
	ruled := slices.ContainsFunc(s.Tracks, func(t *integer.Track) bool { return t.Any() })
	switch {
	case math.IsInf(a.winner.cost, 1):
	case math.IsInf(s.bound, 1):
		r.Warnings = append(r.Warnings, "the problem was not solved without its integers, so nothing shows how far this answer is from the best")
	case a.beaten:
		note("the relaxed solution was only a local optimum, and worse than this answer, so the relaxed objective is this answer's")
	case gap <= s.gap*math.Abs(s.bound) || !s.HasFree() || a.cut:
	case a.capped:
		r.Warnings = append(r.Warnings, fmt.Sprintf("the objective is still %.3g from the relaxed one, which more switches would bring it nearer to; "+
			"say how many you want with max_switches, min_dwell or solver.integer_gap", gap))
	case ruled:
		note("the objective is %.3g from the relaxed one, which knows no limit on switching", gap)
	case len(s.Slots) == 0:
		note("the objective is %.3g from the relaxed one, and more switches did not close that gap", gap)
	}
	if a.open && !a.cut {
		r.Warnings = append(r.Warnings, "branch and bound reached its limit of work, so better integers may exist; the relaxed objective bounds what they could gain")
	}
}

func (s *search) branchVerdict() string {
	switch a := &s.account; {
	case a.open:
		return "and left others unsearched"
	case a.unsolved > 0:
		return fmt.Sprintf("of which %d were dropped as no feasible point was found; its bounds are local optima, so it is a proof only for a convex problem", a.unsolved)
	}
	return "and left none open; its bounds are local optima, so it is a proof only for a convex problem"
}
