package kkt

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
)

// plan is the order of work for all the stages with one pattern. It refers to a stage's numbers by their place in its
// values, which are 1, -1, its entries of J, its entries of H, and the inverses of its defining blocks.
type plan struct {
	pattern pattern
	poll    halt.Poll // while it is made

	states, controls int // the size of S, and the pivots that need no search
	ownFree, free    int // the stage's own part of F, and all of F
	multipliers      int
	frontAt          int // where the front starts in the stage's vector
	zWidth           int // the length of a row of Z

	position                []int32 // in the stage's vector, by variable of the pattern
	variableOrder, rowOrder []int32 // from the plan's order to the pattern's
	rowRoles                []int32 // of the rows with multipliers

	blocks       []block
	largestDense int // block
	sparseBlocks int
	blockWork    blockWork
	squares      []analysed // the different patterns of its large blocks, while it is made
	// What a step in S does to the rest of the stage's vector, through the Hessian and the rows with multipliers, and
	// the transpose of that. The terms from alwaysActive on are nonzero only with regularisation.
	fromS, toS   []term
	alwaysActive int

	hessianAt, fillAt, inversesAt, valueCount int
	diagonalAt                                []int32 // by own variable
	products                                  []product

	// toFront gives the rows of H·[Z; I] that belong to F, and then the rows of J·[Z; I] that have multipliers.
	toFront dense.Program
	// The rows of H·[Z; I] that belong to S: those that can be nonzero without regularisation, and all.
	curvedS, allS rowsOfS
}

// block is a set of defining rows that are solved together.
type block struct {
	start, size int
	width       int            // its rows of Z are zero from this column on, as the controls of later intervals do not move it
	inverseAt   int            // for size 1, of minus the inverse; otherwise of the transposed inverse
	entries     []entry        // places in the transposed block
	square      *sparse.Square // if not nil, the block has an LU and no inverse, and its entries have no places
	lu          int            // among the stage's
	// Its entries in earlier blocks, and their transpose.
	earlier, earlierT []term
	program           dense.Program // for size 1, this and the single rows just before; otherwise the right-hand sides
}

// entry is an element of a sparse row: a place, and the index of its value.
type entry struct{ col, at int32 }

// term takes a value times one element of a vector from an element of another.
type term struct{ to, from, at int32 }

// spread orders terms so that those with the same target lie apart, and need not wait for each other. The targets
// are a count of places from the first on.
func (p *plan) spread(terms []term, first, targets int) []term {
	if len(terms) == 0 {
		return nil
	}
	seen, ranks := make([]int32, targets), make([]int32, len(terms))
	for k, t := range terms {
		ranks[k] = seen[int(t.to)-first]
		seen[int(t.to)-first]++
	}
	ordered := make([]term, len(terms))
	for k, from := range newBuckets(ranks, len(terms), p.poll).items {
		ordered[k] = terms[from]
	}
	return ordered
}

func transposed(terms []term) []term {
	swapped := make([]term, len(terms))
	for k, t := range terms {
		swapped[k] = term{t.from, t.to, t.at}
	}
	return swapped
}

// product adds a row's weight times two of its entries to an entry of the Hessian.
type product struct{ to, first, second, row int32 }

type rowsOfS struct {
	program dense.Program
	pick    []int32
}

// The first values.
const (
	plusOne = iota
	minusOne
	jacobianAt
)

func newPlan(pat pattern, poll halt.Poll) *plan {
	p := &plan{pattern: pat, poll: poll}
	rowStart, definedBy := make([]int32, 1, len(pat.rows)/2+1), make([]int32, len(pat.roles))
	for r := range len(pat.rows) / 2 {
		if role := pat.rows[2*r]; role >= 0 {
			definedBy[role] = int32(r)
		}
		rowStart = append(rowStart, rowStart[r]+pat.rows[2*r+1])
	}
	p.orderVariables(func(v int32) []int32 { return pat.cols[rowStart[definedBy[v]]:rowStart[definedBy[v]+1]] })
	p.orderRows(definedBy)

	poll.Now()
	entries := make([]entry, len(pat.cols))
	for k, v := range pat.cols {
		entries[k] = entry{p.position[v], int32(jacobianAt + k)}
	}
	rows := make([][]entry, len(p.rowOrder))
	for i, r := range p.rowOrder {
		rows[i] = entries[rowStart[r]:rowStart[r+1]]
	}
	hessian := p.planHessian(rows[p.states:])
	p.planBlocks(rows)
	p.squares = nil
	p.planCondensing(hessian, rows[p.states:][:p.multipliers])
	p.planTerms(hessian, rows[p.states:][:p.multipliers])
	p.poll = nil
	return p
}

func (p *plan) withRole(role int32) (variables []int32) {
	for v, own := range p.pattern.roles {
		if own&^curved == role {
			variables = append(variables, int32(v))
		}
	}
	return variables
}

func (p *plan) orderVariables(needs func(v int32) []int32) {
	roles := p.pattern.roles
	isDefined := func(v int32) bool { return roles[v]&^curved == roleDefined }
	for _, members := range triangularBlocks(p.withRole(roleDefined), len(roles), needs, isDefined) {
		p.blocks = append(p.blocks, block{start: len(p.variableOrder), size: len(members)})
		p.variableOrder = append(p.variableOrder, members...)
	}
	controls, globals, outer := p.withRole(roleControl), p.withRole(roleGlobal), p.withRole(roleOuter)
	p.states = len(p.variableOrder)
	p.controls = len(controls)
	p.ownFree = len(controls) + len(globals)
	p.free = p.ownFree + len(outer)
	p.variableOrder = slices.Concat(p.variableOrder, controls, globals, outer)
	// A block is read as whole lanes from wherever it starts, so S is followed by that much padding.
	p.frontAt, p.zWidth = dense.Pad(p.states+dense.Lanes-1), dense.Pad(p.free)
	p.position = make([]int32, len(roles))
	for i, v := range p.variableOrder {
		p.position[v] = int32(p.place(i))
	}
}

// place returns where the stage's variable i lies in its vector.
func (p *plan) place(i int) int {
	if i < p.states {
		return i
	}
	return p.frontAt + i - p.states
}

func (p *plan) orderRows(definedBy []int32) {
	for _, v := range p.variableOrder[:p.states] {
		p.rowOrder = append(p.rowOrder, definedBy[v])
	}
	for _, role := range []int32{rowEquality, rowClosing, rowPassing, rowWeighted} {
		for r := range len(p.pattern.rows) / 2 {
			if p.pattern.rows[2*r] == role {
				p.rowOrder = append(p.rowOrder, int32(r))
				p.rowRoles = append(p.rowRoles, role)
				if role != rowWeighted {
					p.multipliers++
				}
			}
		}
	}
}

// planHessian returns the rows of the stage's Hessian, with the entries that weights and the diagonal fill in.
func (p *plan) planHessian(others [][]entry) [][]entry {
	rows := make([][]entry, p.frontAt+p.free)
	room := make([]entry, 4*len(rows))
	for i := range rows {
		rows[i] = room[4*i : 4*i : 4*i+4]
	}
	p.hessianAt = jacobianAt + len(p.pattern.cols)
	p.valueCount = p.hessianAt
	add := func(i, j int32) int32 {
		at := int32(p.valueCount)
		rows[i] = append(rows[i], entry{j, at})
		if i != j {
			rows[j] = append(rows[j], entry{i, at})
		}
		p.valueCount++
		return at
	}
	find := func(i, j int32) int32 {
		row, col := rows[i], j
		if len(rows[j]) < len(row) { // that of a parameter can be as long as the stage
			row, col = rows[j], i
		}
		if k := slices.IndexFunc(row, func(e entry) bool { return e.col == col }); k >= 0 {
			return row[k].at
		}
		return add(i, j)
	}
	for pair := range slices.Chunk(p.pattern.hessian, 2) {
		p.poll.Every(p.valueCount)
		add(p.position[pair[0]], p.position[pair[1]])
	}
	p.fillAt = p.valueCount
	for r, role := range p.rowRoles {
		if role != rowEquality && role != rowWeighted {
			continue
		}
		p.poll.Now()
		entries := others[r]
		for k, first := range entries {
			for _, second := range entries[:k+1] {
				p.products = append(p.products, product{find(first.col, second.col), first.at, second.at, int32(p.states + r)})
			}
		}
	}
	for i, v := range p.variableOrder[:p.states] {
		if len(rows[i]) > 0 || p.pattern.roles[v]&curved != 0 {
			p.curvedS.pick = append(p.curvedS.pick, int32(i))
		}
		p.allS.pick = append(p.allS.pick, int32(i))
	}
	for i := range p.states + p.ownFree {
		p.diagonalAt = append(p.diagonalAt, find(int32(p.place(i)), int32(p.place(i))))
	}
	p.inversesAt = p.valueCount
	return rows
}

// source returns where the row of [Z; I] for a place lies. Z is followed by zeros with a single 1 among them, and each
// row of I is a window on those.
func (p *plan) source(place int32) int32 {
	if int(place) < p.frontAt {
		return place * int32(p.zWidth)
	}
	return int32(p.unitAt()+p.frontAt) - place
}

func (p *plan) unitAt() int { return (p.states + 1) * p.zWidth }

// emit appends to a program the row that is a factor times a sparse row times [Z; I].
func (p *plan) emit(program dense.Program, row, factor int, entries []entry) dense.Program {
	p.poll.Every(row)
	program = append(slices.Grow(program, 3+2*len(entries)), int32(row), int32(factor), int32(len(entries)))
	for _, e := range entries {
		program = append(program, p.source(e.col), e.at)
	}
	return program
}

func (p *plan) planBlocks(rows [][]entry) {
	var singles dense.Program
	var outside []entry
	reach := min(1, p.free) // the columns of Z that the blocks so far depend on
	for i := range p.blocks {
		p.poll.Every(i)
		b := &p.blocks[i]
		b.inverseAt = p.valueCount
		if b.size > 1 {
			b.reserve(rows[b.start:][:b.size])
		}
		for r := range b.size {
			p.poll.Every(r)
			outside = outside[:0]
			for _, e := range rows[b.start+r] {
				switch col := int(e.col) - b.start; {
				case col < 0:
					outside = append(outside, e)
					b.earlier = append(b.earlier, term{int32(b.start + r), e.col, e.at})
				case col >= b.size:
					outside = append(outside, e)
					reach = max(reach, int(e.col)-p.frontAt+1)
				default:
					b.entries = append(b.entries, entry{int32(col*dense.Pad(b.size) + r), e.at})
				}
			}
			if b.size > 1 {
				b.program = p.emit(b.program, r, minusOne, outside)
			}
		}
		b.width, b.earlierT = dense.Pad(reach), transposed(b.earlier)
		if b.size > 1 {
			b.earlier = p.spread(b.earlier, b.start, b.size)
			p.planInverse(b, rows[b.start:][:b.size])
			continue
		}
		singles = p.emit(singles, b.start, b.inverseAt, outside)
		p.valueCount++
		if i+1 == len(p.blocks) || p.blocks[i+1].size > 1 {
			b.program, singles = singles, nil
		}
	}
}

// reserve gives a block's lists their lengths at once.
func (b *block) reserve(rows [][]entry) {
	var earlier, own, all int
	for _, row := range rows {
		all += len(row)
		for _, e := range row {
			if col := int(e.col) - b.start; col < 0 {
				earlier++
			} else if col < b.size {
				own++
			}
		}
	}
	b.earlier, b.entries = make([]term, 0, earlier), make([]entry, 0, own)
	b.program = make(dense.Program, 0, 3*b.size+2*(all-own))
}

// planInverse chooses between a block's dense inverse and its sparse LU, by their work in multiplications of a product.
func (p *plan) planInverse(b *block, rows [][]entry) {
	const (
		smallBlock = 48
		// A multiplication in inverting, in factorising and in solving for Z, and an entry in a few solves for a vector.
		invertCost, factorCost, combineCost, denseSolveCost, sparseSolveCost = 3, 20, 3, 16, 150
	)
	size := float64(b.size)
	work := blockWork{size * size * (invertCost*size + denseSolveCost), size * size}
	if b.size > smallBlock {
		pattern := sparse.Pattern{Size: b.size}
		for r, row := range rows {
			for _, e := range row {
				if col := e.col - int32(b.start); col >= 0 && int(col) < b.size {
					pattern.Rows, pattern.Cols = append(pattern.Rows, int32(r)), append(pattern.Cols, col)
				}
			}
		}
		square := p.analyseSquare(pattern)
		own := blockWork{factorCost*square.Products + sparseSolveCost*square.Entries, combineCost * square.Entries}
		if own.with(p.zWidth) < work.with(p.zWidth) {
			b.square, b.lu = square, p.sparseBlocks
			p.sparseBlocks++
			p.blockWork.add(own)
			return
		}
	}
	p.blockWork.add(work)
	p.largestDense, b.inverseAt = max(p.largestDense, b.size), dense.Pad(p.valueCount)
	p.valueCount = b.inverseAt + b.size*dense.Pad(b.size)
}

// analysed is the pattern of a block, with its analysis.
type analysed struct {
	sparse.Pattern
	square *sparse.Square
}

// analyseSquare gives blocks of one pattern the same analysis.
func (p *plan) analyseSquare(pattern sparse.Pattern) *sparse.Square {
	for _, known := range p.squares {
		if slices.Equal(known.Cols, pattern.Cols) && slices.Equal(known.Rows, pattern.Rows) {
			return known.square
		}
	}
	square := sparse.AnalyseSquare(pattern, p.poll)
	p.squares = append(p.squares, analysed{pattern, square})
	return square
}

func (p *plan) planCondensing(hessian, multiplied [][]entry) {
	for j := range p.free {
		p.toFront = p.emit(p.toFront, j, plusOne, hessian[p.frontAt+j])
	}
	for d, row := range multiplied {
		p.toFront = p.emit(p.toFront, p.free+d, plusOne, row)
	}
	for _, rows := range []*rowsOfS{&p.curvedS, &p.allS} {
		for k, i := range rows.pick {
			rows.program = p.emit(rows.program, k, plusOne, hessian[i])
		}
	}
}

func (p *plan) planTerms(hessian, multiplied [][]entry) {
	var terms, regularised []term
	for i, row := range hessian[:p.states] {
		p.poll.Every(i)
		list := &regularised
		if _, curved := slices.BinarySearch(p.curvedS.pick, int32(i)); curved {
			list = &terms
		}
		for _, e := range row {
			*list = append(*list, term{e.col, int32(i), e.at})
		}
	}
	for d, row := range multiplied {
		for _, e := range row {
			if int(e.col) < p.states {
				terms = append(terms, term{int32(p.frontAt + p.free + d), e.col, e.at})
			}
		}
	}
	p.alwaysActive = len(terms)
	p.fromS = append(p.spread(terms, 0, p.frontAt+p.free+p.multipliers), regularised...)
	p.toS = append(p.spread(transposed(terms), 0, p.states), regularised...)
}
