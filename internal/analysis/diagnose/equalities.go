package diagnose

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// matching pairs each equality with a free variable of its own. The rows that a search for a partner fails through
// have fewer variables between them than they number: the overdetermined block of Dulmage and Mendelsohn.
type matching struct {
	columns [][]int32 // by row: the free variables of an equality
	rowOf   []int32   // by variable, or -1
	// reached is the row from which a search came to each variable, or -1. It stays set after a search that fails.
	reached []int32
	partner []int32 // by row, or -1
}

// overdetermined returns the equalities that outnumber the variables that they involve, and by how many.
func overdetermined(p *nlp.Program) (block []bool, excess int) {
	unset := func(count int) []int32 { return slices.Repeat([]int32{-1}, count) }
	m := matching{columns: make([][]int32, len(p.Rows)), rowOf: unset(len(p.Lower)), reached: unset(len(p.Lower)), partner: unset(len(p.Rows))}
	for k, row := range p.Jacobian.Rows {
		if col := p.Jacobian.Cols[k]; p.RowLower[row] == p.RowUpper[row] && !p.Fixed(int(col)) {
			m.columns[row] = append(m.columns[row], col)
			if p.Stages.Defines[row] == col && m.rowOf[col] < 0 {
				m.rowOf[col], m.partner[row] = row, col
			}
		}
	}
	block = make([]bool, len(p.Rows))
	for row := range int32(len(p.Rows)) {
		if p.RowLower[row] != p.RowUpper[row] || m.partner[row] >= 0 {
			continue
		}
		if stuck := m.augment(row); stuck != nil {
			excess++
			for _, member := range stuck {
				block[member] = true
			}
		}
	}
	return block, excess
}

// augment finds a partner for a row by a breadth-first search, or returns the rows that it passed through.
func (m *matching) augment(row int32) (stuck []int32) {
	queue, seen := []int32{row}, []int32(nil)
	for i := 0; i < len(queue); i++ {
		for _, col := range m.columns[queue[i]] {
			if m.reached[col] >= 0 {
				continue
			}
			m.reached[col], seen = queue[i], append(seen, col)
			if m.rowOf[col] >= 0 {
				queue = append(queue, m.rowOf[col])
				continue
			}
			for col >= 0 {
				from := m.reached[col]
				m.rowOf[col], m.partner[from], col = from, col, m.partner[from]
			}
			for _, col := range seen {
				m.reached[col] = -1
			}
			return nil
		}
	}
	return queue
}

// tooManyEqualities names the equalities and fixed values that leave too little freedom, if any do.
func (f *Failure) tooManyEqualities() (message string, members []finding) {
	p := f.Program
	block, excess := overdetermined(p)
	if excess == 0 {
		return "", nil
	}
	conditions, dynamics := f.newTally(f.Point.X), f.newTally(f.Point.X)
	for row, l := range p.Rows {
		switch {
		case !block[row] || l.Kind == nlp.Link || l.Kind == nlp.Quadrature || l.Kind == nlp.Delay:
		case l.Kind == nlp.Defect:
			dynamics.add(l, false, 0, 0)
		default:
			conditions.add(l, false, 2, 0)
		}
	}
	for k, row := range p.Jacobian.Rows {
		if col := int(p.Jacobian.Cols[k]); block[row] && p.Fixed(col) && !p.IsDelayed(p.Variables[col]) {
			conditions.add(p.Variables[col], false, 1, 0)
		}
	}
	members = slices.Concat(conditions.ranked(), dynamics.ranked())
	var names []string
	for _, member := range members {
		names = append(names, member.Name)
	}
	return fmt.Sprintf("too many equalities: %s together make %d more than they have unknowns", list(names, 2*maxNamed), excess), members
}
