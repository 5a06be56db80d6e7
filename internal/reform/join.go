package reform

import (
	"slices"

	"github.com/ocnlp/ocnlp/phases"
)

// Span returns the start of the first of some trajectories, and the end of the last.
func Span(parts ...*phases.Trajectory) (start, end float64) {
	last := parts[len(parts)-1].T
	return parts[0].T[0], last[len(last)-1]
}

// Join returns one trajectory of some that follow each other, with no limits. A part that lasts no more than a share
// of the whole adds only to its integrals and totals.
func Join(name string, parts []*phases.Trajectory, share float64) *phases.Trajectory {
	tr := &phases.Trajectory{Name: name, Discrete: parts[0].Discrete}
	for _, part := range parts {
		addUp(&tr.Integrals, part.Integrals)
		addUp(&tr.PathTotals, part.PathTotals)
		addUp(&tr.BoundTotals, part.BoundTotals)
	}
	start, end := Span(parts...)
	lasting := slices.DeleteFunc(slices.Clone(parts), func(part *phases.Trajectory) bool {
		from, to := Span(part)
		return !(to-from > share*(end-start))
	})
	if len(lasting) == 0 {
		lasting = parts[:1]
	}
	for _, part := range lasting {
		extend(tr, part, start, end)
	}
	tr.T[0], tr.T[len(tr.T)-1] = start, end
	if tr.Mesh != nil {
		tr.Mesh[0], tr.Mesh[len(tr.Mesh)-1] = 0, 1
	}
	return tr
}

func addUp(sums *phases.Named[float64], terms phases.Named[float64]) {
	for k, term := range terms {
		(*sums)[place(sums, k, term.Name)].Value += term.Value
	}
}

// place returns the index of a name in a list, which is most likely k, and adds it if it is not there.
func place[T any](list *phases.Named[T], k int, name string) int {
	if k < len(*list) && (*list)[k].Name == name {
		return k
	}
	if i := slices.IndexFunc(*list, func(item phases.Item[T]) bool { return item.Name == name }); i >= 0 {
		return i
	}
	*list = append(*list, phases.Item[T]{Name: name})
	return len(*list) - 1
}

// extend adds an arc to a trajectory that will run from start to end. Its first node takes the place of the last so far.
func extend(tr, part *phases.Trajectory, start, end float64) {
	kept := max(len(tr.T)-1, 0)
	tr.T, tr.Hamiltonian = append(tr.T[:kept], part.T...), append(resized(tr.Hamiltonian, kept), part.Hamiltonian...)
	groups := func(tr *phases.Trajectory) []*phases.Named[[]float64] {
		return []*phases.Named[[]float64]{&tr.States, &tr.Controls, &tr.Algebraics, &tr.Lets, &tr.Costates, &tr.Paths, &tr.PathMultipliers, &tr.BoundMultipliers}
	}
	for i, group := range groups(tr) {
		extendSeries(group, *groups(part)[i], kept, len(tr.T))
	}
	from, to := Span(part)
	tr.Mesh = tr.Mesh[:max(len(tr.Mesh)-1, 0)]
	for _, fraction := range part.Mesh {
		if end > start {
			fraction = (from + fraction*(to-from) - start) / (end - start)
		}
		tr.Mesh = append(tr.Mesh, fraction)
	}
	extendPieces(&tr.StatePieces, part.StatePieces)
	extendPieces(&tr.ControlPieces, part.ControlPieces)
	extendPieces(&tr.CostatePieces, part.CostatePieces)
}

// extendSeries keeps some values of each series, adds more, and fills up with zeros to a length.
func extendSeries(group *phases.Named[[]float64], more phases.Named[[]float64], kept, length int) {
	for k, series := range more {
		i := place(group, k, series.Name)
		(*group)[i].Value = append(resized((*group)[i].Value, kept), series.Value...)
	}
	for i, series := range *group {
		(*group)[i].Value = resized(series.Value, length)
	}
}

func resized(values []float64, length int) []float64 {
	return append(values[:min(len(values), length)], make([]float64, max(length-len(values), 0))...)
}

func extendPieces(p *phases.Pieces, more phases.Pieces) {
	kept := len(p.Nodes)
	p.Nodes, p.Starts = append(p.Nodes, more.Nodes...), p.Starts[:max(len(p.Starts)-1, 0)]
	for _, start := range more.Starts {
		p.Starts = append(p.Starts, kept+start)
	}
	extendSeries(&p.Values, more.Values, kept, len(p.Nodes))
}
