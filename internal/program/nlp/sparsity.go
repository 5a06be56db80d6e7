package nlp

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// findJacobian derives the gradient's and the Jacobian's entries from the rows, merging those that fall together.
func (p *Program) findJacobian() {
	variables := len(p.Lower)
	estimate := len(p.terms) + len(p.firstOrder)
	rows, cols := dense.Allocate[int32](estimate)[:0], dense.Allocate[int32](estimate)[:0]
	p.linearJacobian, p.toJacobian = dense.Allocate[float64](estimate)[:0], dense.Allocate[transfer](len(p.firstOrder))[:0]
	p.toWeights = make([]transfer, 0, len(p.work)-variables)
	latest := slices.Repeat([]int32{-1}, variables) // each column's most recent entry
	for row := range int32(len(p.Rows)) {
		halt.Poll(p.Instance.Poll).Every(int(row))
		first := int32(len(cols))
		entry := func(column int32) int32 {
			if latest[column] < first {
				latest[column] = int32(len(cols))
				if p.Fixed(int(column)) {
					p.fixedJacobian = append(p.fixedJacobian, latest[column])
				}
				rows, cols, p.linearJacobian = append(rows, row), append(cols, column), append(p.linearJacobian, 0)
			}
			return latest[column]
		}
		for _, t := range p.row(int(row)) {
			if int(t.at) < variables {
				k := entry(t.at)
				p.linearJacobian[k] += t.weight
				continue
			}
			p.toWeights = append(p.toWeights, transfer{t.at, row, t.weight})
			p.toJacobian = p.chain(p.toJacobian, t, entry)
		}
	}
	p.Jacobian.Rows, p.Jacobian.Cols = rows, cols

	for _, t := range p.row(len(p.Rows)) {
		p.toGradient = p.chain(p.toGradient, t, func(column int32) int32 { return column })
	}
	for i := range variables {
		if p.Fixed(i) {
			p.fixedGradient = append(p.fixedGradient, int32(i))
		}
	}
}

// chain appends the transfers that carry the derivatives of a term to the entries of its columns.
func (p *Program) chain(transfers []transfer, t term, entry func(column int32) int32) []transfer {
	next, _ := slices.BinarySearchFunc(p.blocks, int(t.at)+1, func(b *block, at int) int { return b.valuesAt - at })
	b := p.blocks[next-1]
	output, point := (int(t.at)-b.valuesAt)/b.points, (int(t.at)-b.valuesAt)%b.points
	for e := b.entryStart[output]; e < b.entryStart[output+1]; e++ {
		column := b.variable(b.sparsity.Jacobian[e].Col, point)
		from := int32(b.jacobianAt + e*b.points + point)
		transfers = append(transfers, transfer{entry(column), from, t.weight * p.VariableScale[column]})
	}
	return transfers
}

// findHessian sorts the blocks' second derivatives by row, and merges those that fall together.
func (p *Program) findHessian() {
	each := func(visit func(row, col, from int32)) {
		for _, b := range p.blocks {
			for e, entry := range b.sparsity.Hessian {
				p.Instance.Poll()
				for point := range b.points {
					i, j := b.variable(entry.Row, point), b.variable(entry.Col, point)
					visit(max(i, j), min(i, j), int32(b.hessianAt+e*b.points+point))
				}
			}
		}
	}
	next := make([]int32, len(p.Lower)+1)
	each(func(row, _, _ int32) { next[row+1]++ })
	for row := range p.Lower {
		next[row+1] += next[row]
	}
	p.toHessian = dense.Allocate[transfer](len(p.secondOrder))
	each(func(row, col, from int32) {
		p.toHessian[next[row]] = transfer{col, from, p.VariableScale[row] * p.VariableScale[col]}
		next[row]++
	})

	rows, cols := make([]int32, 0, len(p.toHessian)), make([]int32, 0, len(p.toHessian))
	latest := slices.Repeat([]int32{-1}, len(p.Lower))
	k := int32(0)
	for row := range int32(len(p.Lower)) {
		for first := int32(len(cols)); k < next[row]; k++ {
			col := p.toHessian[k].to
			if latest[col] < first {
				latest[col] = int32(len(cols))
				if p.Fixed(int(row)) || p.Fixed(int(col)) {
					p.fixedHessian = append(p.fixedHessian, latest[col])
				}
				rows, cols = append(rows, row), append(cols, col)
			}
			p.toHessian[k].to = latest[col]
		}
	}
	p.Hessian.Rows, p.Hessian.Cols = rows, cols
}
