package kkt

import (
	"maps"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// shape says what a random problem has beside its dynamics.
type shape struct {
	stages    int
	chain     int     // if not zero, the number of states, each of which meets only its neighbours
	growth    float64 // of the states in one stage
	redundant bool    // some equalities are repeated or combined
	steerless bool    // the controls of the later half move nothing
	started   bool    // every initial state is fixed
	curvature float64 // the mean of the Hessian's diagonal
}

// problem is a random system with the structure of a transcription.
type problem struct {
	Structure
	random                *rand.Rand
	rows                  []map[int32]float64
	hessian               map[[2]int32]float64
	diagonal, rowDiagonal []float64
}

func (p *problem) variables(count, stage int) (added []int32) {
	for range count {
		added = append(added, int32(len(p.Stages)))
		curved, size := p.random.IntN(3) == 0, 0.0
		if curved {
			size = p.random.ExpFloat64()
		}
		p.Stages = append(p.Stages, int32(stage))
		p.Fixed = append(p.Fixed, false)
		p.Curved = append(p.Curved, curved)
		p.diagonal = append(p.diagonal, size)
	}
	return added
}

func (p *problem) row(kind RowKind, defines int32, size float64, variables ...[]int32) map[int32]float64 {
	row, e := map[int32]float64{}, 0.0
	for _, v := range slices.Concat(variables...) {
		row[v] = size * p.random.NormFloat64()
	}
	if kind == Inequality {
		e = p.random.ExpFloat64()
	}
	p.rows = append(p.rows, row)
	p.Kinds = append(p.Kinds, kind)
	p.Defines = append(p.Defines, defines)
	p.rowDiagonal = append(p.rowDiagonal, e)
	return row
}

func (p *problem) curve(mean float64, variables ...[]int32) {
	all := slices.Concat(variables...)
	for _, i := range all {
		for _, j := range all {
			if i == j {
				p.hessian[[2]int32{i, i}] += mean + 0.3*p.random.NormFloat64()
			} else if i > j && p.random.IntN(3) == 0 {
				p.hessian[[2]int32{i, j}] += 0.2 * p.random.NormFloat64()
			}
		}
	}
}

func newProblem(seed uint64, sh shape) *problem {
	p := &problem{random: rand.New(rand.NewPCG(seed, 0)), hessian: map[[2]int32]float64{}}
	r := p.random
	states, controls, nodes := 1+r.IntN(4), 2+r.IntN(5), 1+r.IntN(3)
	if sh.chain > 0 {
		states, nodes = sh.chain, 2
	}
	globals, start := p.variables(r.IntN(3), -1), p.variables(states, 0)
	for _, v := range start {
		p.Fixed[v] = r.IntN(2) == 0 || sh.started
	}
	p.curve(sh.curvature, globals, start)
	x, ends := start, [][]int32{}
	var allControls []int32
	for k := range sh.stages {
		if k == sh.stages-2 && k > 2 && r.IntN(2) == 0 { // a branch
			ends, x = append(ends, x), ends[0]
		}
		u, inner := p.variables(controls, k), p.variables(states*nodes, k)
		steering := u
		if sh.steerless && k >= sh.stages/2 {
			steering = nil
		}
		for i, v := range inner {
			others := slices.DeleteFunc(slices.Clone(inner), func(int32) bool { return r.IntN(4) > 0 })
			before := x
			if sh.chain > 0 {
				others = []int32{inner[max(i-1, 0)], inner[min(i+1, len(inner)-1)], inner[(i+states)%len(inner)]}
				before = nil
			}
			row := p.row(Equality, v, 0.2, others, before, steering, globals)
			row[v], row[x[i%states]] = -2, 2*sh.growth
		}
		p.row([]RowKind{Equality, Inequality, Ignored}[r.IntN(3)], none, 1, u[:2], inner[:1])
		p.curve(sh.curvature, u, inner[:r.IntN(min(len(inner), 12)+1)])
		x = inner[len(inner)-states:]
		allControls = append(allControls, u...)
		if k == 1 {
			ends = append(ends, x)
		}
	}
	p.addEnds(sh, start, x, globals, allControls)
	return p
}

func (p *problem) addEnds(sh shape, start, end, globals, controls []int32) {
	r := p.random
	p.Fixed[end[0]] = sh.stages > 1 && r.IntN(2) == 0
	p.curve(sh.curvature, start, end, globals)
	p.row(Inequality, none, 1, controls)
	if sh.stages < 4 {
		return
	}
	integral := p.variables(1, -1)
	p.diagonal[integral[0]] = 0
	wide := p.row(Equality, none, 1, controls, integral)
	p.row([]RowKind{Equality, Inequality}[r.IntN(2)], none, 1, integral)
	if len(end) > 1 {
		periodic := p.row(Equality, none, 1, start, end, globals)
		for i := 0; i < 3 && sh.redundant; i++ {
			again := p.row(Equality, none, 1)
			for v, value := range periodic {
				again[v] = float64(i+1) * value
			}
		}
	}
	if sh.redundant {
		again := p.row(Equality, none, 1)
		for v, value := range wide {
			again[v] = -value
		}
	}
}

// matrices returns the problem's matrices, with their entries in a shuffled order.
func (p *problem) matrices() *Matrices {
	var rows, cols, hessianRows, hessianCols []int32
	for _, i := range p.random.Perm(len(p.rows)) {
		for _, v := range slices.Sorted(maps.Keys(p.rows[i])) {
			rows = append(rows, int32(i))
			cols = append(cols, v)
		}
	}
	var keys [][2]int32
	for key := range p.hessian {
		keys = append(keys, key)
	}
	slices.SortFunc(keys, func(a, b [2]int32) int { return slices.Compare(a[:], b[:]) })
	for _, key := range keys {
		hessianRows = append(hessianRows, key[0])
		hessianCols = append(hessianCols, key[1])
	}
	m := NewMatrices(len(p.Stages), len(p.rows), Pattern{rows, cols}, Pattern{hessianRows, hessianCols}, nil)
	for k := range rows {
		m.Given()[k] = p.rows[rows[k]][cols[k]]
	}
	m.Sort()
	for k, key := range keys {
		m.Hessian[k] = p.hessian[key]
	}
	return m
}

// dense returns the whole system. A fixed variable has a 1 on the diagonal and an ignored row a -1, and no more.
func (p *problem) dense(delta float64) *mat.SymDense {
	n := len(p.Stages)
	k := mat.NewSymDense(n+len(p.rows), nil)
	for key, value := range p.hessian {
		if !p.Fixed[key[0]] && !p.Fixed[key[1]] {
			k.SetSym(int(key[0]), int(key[1]), value)
		}
	}
	for i := range n {
		k.SetSym(i, i, k.At(i, i)+p.diagonal[i]+delta)
		if p.Fixed[i] {
			k.SetSym(i, i, 1)
		}
	}
	for i, row := range p.rows {
		k.SetSym(n+i, n+i, -p.rowDiagonal[i])
		if p.Kinds[i] == Ignored {
			k.SetSym(n+i, n+i, -1)
			continue
		}
		for v, value := range row {
			if !p.Fixed[v] {
				k.SetSym(n+i, int(v), value)
			}
		}
	}
	return k
}
