package pantoja

import (
	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// sweepBytes returns the memory that a sweeper takes beyond its records: the windows, and the matrices of one step.
func (m *model) sweepBytes() int64 {
	const entryBytes = 160 // the columns and links of a derivative in one window
	size := int64(m.states + m.controls + 1)
	bytes := 3 * 8 * size * int64(dense.Pad(int(size)))
	for _, ph := range m.phases {
		columns := 3*size + int64(entries(ph.function))
		bytes += columns * int64(8*m.blockStride(ph)+2*entryBytes)
	}
	return bytes
}

func (m *model) gainBytes() int64 { return 8 * int64(m.steps) * int64(m.controls*(m.states+1)) }

// checkSolve returns a [memory.Error] if a solve would not fit.
func (m *model) checkSolve(tiers []tier, settings Settings) error {
	q, p, nodes := int64(m.states), int64(m.controls), int64(m.steps+1)
	// The trial controls, the curvatures and the multipliers; and the costates.
	floats := nodes * (3*p + q)
	bytes := m.sweepBytes() + m.bytes(tiers)
	advice := "use fewer steps or states, or a lower --checkpoint-memory"
	if len(tiers) > 1 { // the result has all states, and the gains if they fit the budget
		floats += nodes * q
		bytes += min(m.gainBytes(), settings.Checkpoints.budget())
	}
	if settings.Method == Indirect {
		floats += nodes*(2*q+int64(m.savedSize())) + 2*(q+p)*(q+p)
		advice = "use fewer steps or states, or --backend pantoja"
	}
	return memory.CheckWith(bytes+8*floats, advice)
}

// checkHessian returns a [memory.Error] if a Hessian would not fit, with the series that its methods return.
func (m *model) checkHessian(tiers []tier) error {
	series := 8 * int64(m.steps+1) * int64(2*m.states+m.controls)
	return memory.CheckWith(m.sweepBytes()+m.bytes(tiers)+series, "use fewer steps or states")
}
