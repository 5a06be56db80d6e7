package model

import (
	"cmp"
	"maps"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
)

// mostExplicitEntries limits the Jacobian of explicit dynamics, which is dense where equations are coupled.
const mostExplicitEntries = 50_000

// Explicit returns the Dynamics of a phase as if its algebraics were solved for, so that a guess, a scale or a Hamiltonian
// is the same however the model is written. With x all the other inputs,
//
//	g(x, z) = 0,    df/dx = f_x - f_z·g_z⁻¹·g_x.
//
// The column of an algebraic is only where Newton's method starts. The output of its equation is how far it ends beyond its
// bounds, and has no derivatives. There are no second derivatives, though the sparsity has those among the controls.
//
// It is Dynamics itself if there are no algebraics, or too many, and gives the same at a point where they cannot be found.
func (in *Instance) Explicit(ph *Phase) *Function { return in.eliminating(ph, false) }

// Solved is Explicit with each algebraic itself, and its derivatives, as the output of its equation.
func (in *Instance) Solved(ph *Phase) *Function { return in.eliminating(ph, true) }

func (in *Instance) eliminating(ph *Phase, solved bool) *Function {
	e := ph.elimination()
	if e == nil {
		return ph.Dynamics
	}
	p, f := &explicit{elimination: e, solved: solved}, *ph.Dynamics
	for _, v := range ph.Controls[e.first-len(ph.States):][:e.count] {
		p.bounds = append(p.bounds, in.Bounds(v))
	}
	f.Program = p
	return &f
}

// AlgebraicColumns returns the first column of the algebraics, and their number.
func (ph *Phase) AlgebraicColumns() (first, count int) {
	isAlgebraic := func(v Variable) bool { return v.Role == RoleAlgebraic }
	return len(ph.States) + max(slices.IndexFunc(ph.Controls, isAlgebraic), 0), len(ph.Source.Algebraics)
}

// IdleEquation returns an equation that has no algebraic in it, or nil.
func (ph *Phase) IdleEquation() *Row {
	algebraic := map[expr.Expr]bool{}
	for _, a := range ph.Source.Algebraics {
		algebraic[a.Expr] = true
	}
	rows := slices.DeleteFunc(slices.Concat(ph.Paths, ph.StatePaths), func(row Row) bool { return !row.Equation })
	uses := users(values(rows), func(symbol expr.Expr) bool { return algebraic[symbol] })
	if i := slices.IndexFunc(rows, func(row Row) bool { return !uses[row.Value] }); i >= 0 {
		return &rows[i]
	}
	return nil
}

// elimination is the structure of that.
type elimination struct {
	dynamics     *Function
	row          int // of the first equation
	first, count int // the columns of the algebraics
	gz           *sparse.Square
	inGz, inFz   []int   // entries of the dynamics' Jacobian
	drivers      []int   // the other inputs of the equations
	inGx         [][]int // by driver
	reach        [][]int // by algebraic, the drivers that may move it

	sparsity derivs.Sparsity // with the rows of the equations last
	explicit int             // the entries before those
	direct   []int           // by entry of the dynamics' Jacobian, its place, or -1
	through  [][]int         // by inFz and then by algebraic, the place of each that it reaches
}

func (e *elimination) isAlgebraic(column int) bool {
	return column >= e.first && column < e.first+e.count
}
func (e *elimination) isEquation(row int) bool { return row >= e.row && row < e.row+e.count }

func (ph *Phase) newElimination() *elimination {
	e := &elimination{dynamics: ph.Dynamics, row: len(ph.States)}
	e.first, e.count = ph.AlgebraicColumns()
	if e.count == 0 || e.count > len(ph.Paths) || slices.ContainsFunc(ph.Paths[:e.count], func(r Row) bool { return !r.Equation }) {
		return nil
	}
	entries, gz, driver := ph.Dynamics.Program.Sparsity().Jacobian, sparse.Pattern{Size: e.count}, map[int]int{}
	for k, entry := range entries {
		switch equation, algebraic := e.isEquation(entry.Row), e.isAlgebraic(entry.Col); {
		case equation && algebraic:
			e.inGz, gz.Rows, gz.Cols = append(e.inGz, k), append(gz.Rows, int32(entry.Row-e.row)), append(gz.Cols, int32(entry.Col-e.first))
		case algebraic:
			e.inFz = append(e.inFz, k)
		case equation:
			if _, known := driver[entry.Col]; !known {
				driver[entry.Col], e.drivers, e.inGx = len(e.drivers), append(e.drivers, entry.Col), append(e.inGx, nil)
			}
			e.inGx[driver[entry.Col]] = append(e.inGx[driver[entry.Col]], k)
		}
	}
	if e.count*len(e.drivers) > 10*mostExplicitEntries || !e.findReach(gz) || !e.place(len(ph.Controls)) {
		return nil
	}
	e.gz = sparse.AnalyseSquare(gz, nil)
	return e
}

// findReach gives each algebraic the drivers of all the equations that it is coupled with. It reports whether those are
// as many as their algebraics.
func (e *elimination) findReach(gz sparse.Pattern) bool {
	parent := make([]int, 2*e.count) // of the equations, and then of the algebraics
	for i := range parent {
		parent[i] = i
	}
	root := func(i int) int {
		for ; parent[i] != i; i = parent[i] {
			parent[i] = parent[parent[i]]
		}
		return i
	}
	for k, row := range gz.Rows {
		parent[root(int(row))] = root(e.count + int(gz.Cols[k]))
	}
	entries, drivers, surplus := e.dynamics.Program.Sparsity().Jacobian, make([][]int, len(parent)), make([]int, len(parent))
	for d, own := range e.inGx {
		for _, k := range own {
			if block := root(entries[k].Row - e.row); len(drivers[block]) == 0 || drivers[block][len(drivers[block])-1] != d {
				drivers[block] = append(drivers[block], d)
			}
		}
	}
	for z := range e.count {
		surplus[root(z)]++
		surplus[root(e.count+z)]--
		e.reach = append(e.reach, drivers[root(e.count+z)])
	}
	return slices.Max(surplus) == 0
}

// place lays out the derivatives, and reports whether they are few enough.
func (e *elimination) place(controls int) bool {
	inner, places := e.dynamics.Program.Sparsity(), map[derivs.Entry]int{}
	// Each source is an output and an algebraic that it uses.
	var sources []derivs.Entry
	for _, k := range e.inFz {
		sources = append(sources, inner.Jacobian[k])
	}
	for z := range e.count {
		sources = append(sources, derivs.Entry{Row: e.row + z, Col: e.first + z})
	}
	work := 0
	for _, source := range sources {
		work += len(e.reach[source.Col-e.first])
		if work > mostExplicitEntries {
			return false
		}
		for _, column := range e.movers(source.Col) {
			places[derivs.Entry{Row: source.Row, Col: column}] = 0
		}
	}
	for _, entry := range inner.Jacobian {
		if !e.isEquation(entry.Row) && !e.isAlgebraic(entry.Col) {
			places[entry] = 0
		}
	}
	e.sparsity.Jacobian = slices.SortedFunc(maps.Keys(places), e.order)
	for k, entry := range e.sparsity.Jacobian {
		places[entry] = k
		if !e.isEquation(entry.Row) {
			e.explicit++
		}
	}
	for _, entry := range inner.Jacobian {
		if k, kept := places[entry]; kept && !e.isEquation(entry.Row) {
			e.direct = append(e.direct, k)
		} else {
			e.direct = append(e.direct, -1)
		}
	}
	for _, source := range sources {
		var own []int
		for _, column := range e.movers(source.Col) {
			own = append(own, places[derivs.Entry{Row: source.Row, Col: column}])
		}
		e.through = append(e.through, own)
	}
	return e.coupleControls(inner.Hessian, controls)
}

func (e *elimination) order(a, b derivs.Entry) int {
	rank := func(row int) int {
		if e.isEquation(row) {
			return row + len(e.dynamics.Outputs)
		}
		return row
	}
	return cmp.Or(rank(a.Row)-rank(b.Row), a.Col-b.Col)
}

// movers returns the inputs that move an input: itself, unless it is an algebraic.
func (e *elimination) movers(input int) []int {
	if !e.isAlgebraic(input) {
		return []int{input}
	}
	var inputs []int
	for _, d := range e.reach[input-e.first] {
		inputs = append(inputs, e.drivers[d])
	}
	return inputs
}

// coupleControls finds the second derivatives among the controls, and reports whether that was little enough work.
func (e *elimination) coupleControls(hessian []derivs.Entry, controls int) bool {
	pairs, work := map[derivs.Entry]bool{}, 0
	among := func(input int) []int {
		return slices.DeleteFunc(e.movers(input), func(column int) bool { return column < e.row || column >= e.row+controls })
	}
	for _, entry := range hessian {
		if entry.Col < e.row {
			continue
		}
		rows, cols := among(entry.Row), among(entry.Col)
		work += len(rows) * len(cols)
		if work > 10*mostExplicitEntries {
			return false
		}
		for _, a := range rows {
			for _, b := range cols {
				pairs[derivs.Entry{Row: max(a, b), Col: min(a, b)}] = true
			}
		}
	}
	e.sparsity.Hessian = slices.SortedFunc(maps.Keys(pairs), func(a, b derivs.Entry) int { return cmp.Or(a.Row-b.Row, a.Col-b.Col) })
	return true
}
