package mpc

import (
	"time"

	"github.com/ocnlp/ocnlp/mpc/internal/horizon"
)

// deadline gives up a step when the longest piece of its work might not fit twice more.
type deadline struct {
	limit            time.Duration // 0 while there is none
	began            time.Time
	elapsed, longest time.Duration
	// usual is what the longest piece is taken for until one is longer. A step that was held up does not change it.
	usual time.Duration
}

// calibrate times the preparation of a horizon, which is two pieces.
func (d *deadline) calibrate(h *horizon.Horizon) {
	const tries = 3
	d.start(0)
	for try := range tries {
		began := time.Now()
		h.Prepare()
		if piece := time.Since(began) / 2; try == 0 || piece < d.usual {
			d.usual = piece
		}
	}
}

func (d *deadline) start(limit time.Duration) {
	*d = (deadline{limit: limit, longest: d.usual, usual: d.usual})
	if limit > 0 {
		d.began = time.Now()
	}
}

func (d *deadline) near() bool {
	if d.limit == 0 {
		return false
	}
	elapsed := time.Since(d.began)
	d.elapsed, d.longest = elapsed, max(d.longest, elapsed-d.elapsed)
	return elapsed+2*d.longest > d.limit
}
