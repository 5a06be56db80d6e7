package kkt

import (
	"hash/maphash"
	"slices"
	"unsafe"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// stage is one step of the Riccati recursion. Its vectors are laid out as
//
//	S | padding | controls  other F | multipliers | passing through | delayed
//	              └───────────────────────── the front ────────────────────┘
type stage struct {
	*plan
	variables    []int32 // S and then F
	rows         []int32 // defining S, then with a multiplier in the front, then the rest
	jacobianFrom runs
	hessianFrom  runs

	// incoming places in the stage's vector each column of the later stage's Schur complement. The first
	// inS of them are in S. outgoing is the columns of the front that make this stage's own. Both go on with the
	// delayed columns, which change from one factorisation to the next.
	incoming, outgoing []int32
	inS                int
	fixedIn, fixedOut  int // their lengths without the delayed columns
	fixedSize          int // of the front, likewise
	openRows           int // multipliers of wide rows among the outgoing

	numbers
}

// pattern is the sparsity of a stage in its own numbering: its variables, then those of earlier stages as they come.
// Stages with equal patterns share a plan.
type pattern struct {
	roles   []int32 // by variable
	rows    []int32 // for each: the variable that it defines or its role, and its number of entries
	cols    []int32
	hessian []int32 // pairs of variables
}

// The roles of variables, to which curved may be added.
const (
	roleDefined int32 = iota
	roleControl
	roleGlobal
	roleOuter
	curved = 4
)

// The roles of rows that define nothing.
const (
	rowWeighted int32 = -1 - iota // wholly in the Hessian
	rowEquality                   // weighted, and with a multiplier
	rowPassing                    // wide, and earlier stages have more of it
	rowClosing                    // wide, and this is its first stage
)

func (p *pattern) parts() [4][]int32 { return [4][]int32{p.roles, p.rows, p.cols, p.hessian} }

func (p *pattern) equal(q *pattern) bool {
	own, other := p.parts(), q.parts()
	return slices.EqualFunc(own[:], other[:], slices.Equal)
}

func (p *pattern) size() int { return len(p.roles) + len(p.cols) + len(p.hessian) }

func (p *pattern) hash() (sum uint64) {
	for _, part := range p.parts() {
		sum = 31*sum + maphash.Bytes(patternSeed, unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(part))), 4*len(part)))
	}
	return sum
}

// analyser describes the stages from the last to the first.
type analyser struct {
	*recursion
	*assignment
	curved []bool
	ints   arena[int32]

	// The stage being described.
	pattern                 pattern
	members, rowList        []int32
	entries, hessianEntries runs
	local                   []int32 // by variable: its index in members, or none

	plans   map[uint64][]*plan
	last    *plan
	meter   memory.Meter // of the plans
	carried []int32      // the columns of the later Schur complement: variables, and ^row for the multiplier of a row
}

func (s *recursion) analyse(structure Structure) {
	a := &analyser{recursion: s, assignment: s.assign(structure), curved: structure.Curved, plans: map[uint64][]*plan{}}
	require(a.count*int(unsafe.Sizeof(stage{})) + 4*(2*s.Variables+s.Rows()))
	a.local = slices.Repeat([]int32{none}, s.Variables)
	s.stages = make([]stage, a.count)
	a.ints.free = dense.Allocate[int32](s.Variables + s.Rows())
	for k := a.count - 1; k >= 0; k-- {
		s.poll.Now()
		a.describe(k)
		st := &s.stages[k]
		st.plan = a.findPlan()
		st.variables, st.rows = a.permuted(a.members, st.variableOrder), a.permuted(a.rowList, st.rowOrder)
		st.jacobianFrom, st.hessianFrom = a.ints.clone(a.entries), a.ints.clone(a.hessianEntries)
		a.connect(k)
		for _, v := range a.members {
			a.local[v] = none
		}
	}
}

func (a *analyser) permuted(values, order []int32) []int32 {
	out := a.ints.take(len(order))
	for i, from := range order {
		out[i] = values[from]
	}
	return out
}

// member returns the index of a variable in the stage, adding it as an outer one if it is new.
func (a *analyser) member(v int32) int32 {
	if a.local[v] == none {
		a.local[v] = int32(len(a.members))
		a.members = append(a.members, v)
		a.pattern.roles = append(a.pattern.roles, roleOuter)
	}
	return a.local[v]
}

func (a *analyser) describe(k int) {
	p := &a.pattern
	p.roles = p.roles[:0]
	p.rows = p.rows[:0]
	p.cols = p.cols[:0]
	p.hessian = p.hessian[:0]
	a.members, a.rowList, a.entries, a.hessianEntries = a.members[:0], a.rowList[:0], a.entries[:0], a.hessianEntries[:0]
	for _, v := range a.variables.of(k) {
		role := roleControl
		if a.defined[v] {
			role = roleDefined
		} else if a.global[v] {
			role = roleGlobal
		}
		if a.curved[v] {
			role += curved
		}
		i := a.member(v)
		p.roles[i] = role
	}
	for i, row := range a.rows.of(k) {
		a.poll.Every(i)
		a.describeRow(row)
	}
	for i, piece := range a.wide.of(k) {
		if row := a.wideRow[piece]; i == 0 || row != a.rowList[len(a.rowList)-1] {
			role := rowPassing
			if int(a.closesAt[row]) == k {
				role = rowClosing
			}
			a.rowList = append(a.rowList, row)
			p.rows = append(p.rows, role, 0)
		}
		a.entries = a.entries.with(a.wideEntry[piece], 1)
		p.cols = append(p.cols, a.local[a.Col[a.wideEntry[piece]]])
		p.rows[len(p.rows)-1]++
	}
	for i, entry := range a.hessian.of(k) {
		a.poll.Every(i)
		a.hessianEntries = a.hessianEntries.with(entry, 1)
		p.hessian = append(p.hessian, a.member(a.HessianRow[entry]), a.member(a.HessianCol[entry]))
	}
}

func (a *analyser) describeRow(row int32) {
	p, role := &a.pattern, rowEquality
	a.rowList = append(a.rowList, row)
	if pin := int(row) - a.Rows(); pin >= 0 {
		a.entries = a.entries.with(int32(len(a.Col)), 1)
		p.cols = append(p.cols, a.local[a.pins[pin]])
		p.rows = append(p.rows, role, 1)
		return
	}
	if v := a.defines[row]; v != none {
		role = a.local[v]
	} else if a.kinds[row] == Inequality {
		role = rowWeighted
	}
	cols, local, first, end := p.cols, a.local, a.Start[row], a.Start[row+1]
	from := first // the entries since the last that was left out
	for k, v := range a.Col[first:end] {
		i := local[v]
		if i == none {
			if at := first + int32(k); a.stageOf[v] == none {
				a.entries, from = a.entries.with(from, at-from), at+1
				continue
			}
			i = a.member(v)
		}
		cols = append(cols, i)
	}
	p.rows = append(p.rows, role, int32(len(cols)-len(p.cols)))
	a.entries, p.cols = a.entries.with(from, end-from), cols
}

func (a *analyser) findPlan() *plan {
	if a.last != nil && a.last.pattern.equal(&a.pattern) {
		return a.last
	}
	hash := a.pattern.hash()
	if i := slices.IndexFunc(a.plans[hash], func(p *plan) bool { return p.pattern.equal(&a.pattern) }); i >= 0 {
		a.last = a.plans[hash][i]
		return a.last
	}
	p := &a.pattern
	a.last = known.find(hash, p)
	if a.last == nil {
		const entryBytes = 120 // in the lists of a plan, while they grow
		halt.If(a.meter.Add(entryBytes*int64(p.size()), memory.SmallerMesh))
		a.last = newPlan(pattern{slices.Clone(p.roles), slices.Clone(p.rows), slices.Clone(p.cols), slices.Clone(p.hessian)}, a.poll)
		known.add(hash, a.last)
	}
	a.plans[hash] = append(a.plans[hash], a.last)
	return a.last
}

// connect places the columns of the later Schur complement, and lists those of stage k's own.
func (a *analyser) connect(k int) {
	st := &a.stages[k]
	multipliers := st.rows[st.states:][:st.multipliers]
	type link struct{ id, column int32 }
	out := make([]link, 0, 32)
	for j := st.ownFree; j < st.free; j++ {
		out = append(out, link{st.variables[st.states+j], int32(j)})
	}
	for d, row := range multipliers {
		if st.rowRoles[d] == rowPassing {
			out = append(out, link{^row, int32(st.free + d)})
		}
	}
	st.fixedSize, st.incoming = st.free+st.multipliers, a.ints.take(len(a.carried))
	for i, id := range a.carried {
		column := none
		if id < 0 {
			if d := slices.Index(multipliers, ^id); d >= 0 {
				column = st.frontAt + st.free + d
			}
		} else if a.local[id] != none {
			column = int(st.position[a.local[id]])
		}
		if column == none {
			column = st.frontAt + st.fixedSize
			out = append(out, link{id, int32(st.fixedSize)})
			st.fixedSize++
		}
		st.incoming[i] = int32(column)
		if column < st.frontAt {
			st.inS++
		}
	}

	// The variables that the next stage defines go first.
	a.carried, st.outgoing = a.carried[:0], a.ints.take(len(out))
	for _, wanted := range []bool{true, false} {
		for _, l := range out {
			if inS := l.id >= 0 && a.defined[l.id] && int(a.stageOf[l.id]) == k-1; inS == wanted {
				st.outgoing[len(a.carried)] = l.column
				a.carried = append(a.carried, l.id)
				if l.id < 0 {
					st.openRows++
				}
			}
		}
	}
	st.fixedIn, st.fixedOut = len(st.incoming), len(st.outgoing)
}
