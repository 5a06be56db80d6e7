package output

import (
	"fmt"
	"io"
	"time"

	"github.com/ocnlp/ocnlp/phases"
)

// refresh is the least time between two updates of a live line, and before the first.
const refresh = 100 * time.Millisecond

// Progress is a line on a terminal that is rewritten as work goes on. Elsewhere it writes nothing.
type Progress struct {
	out   io.Writer
	width int
	last  time.Time
	shown bool
}

// NewProgress returns a live line on out.
func NewProgress(out io.Writer) *Progress {
	return &Progress{out: unfiltered(out), width: TerminalWidth(out), last: time.Now()}
}

// Show shows an iterate.
func (p *Progress) Show(it phases.Iteration) {
	if !p.Due() {
		return
	}
	mode := ""
	if it.Restoring {
		mode = "  restoring"
	}
	p.Print(fmt.Sprintf("round %d  iteration %d  objective %.8g  violation %.1e  stationarity %.1e%s",
		it.Round+1, it.Number, it.Objective, it.Violation, it.Stationarity, mode))
}

// Due reports whether a line would be shown now.
func (p *Progress) Due() bool { return p.width > 0 && time.Since(p.last) >= refresh }

// Print replaces the line, unless it was replaced a moment ago.
func (p *Progress) Print(line string) {
	if p.Due() {
		runes := []rune(line)
		fmt.Fprintf(p.out, "\r%s\x1b[K", string(runes[:min(len(runes), p.width-1)]))
		p.last, p.shown = time.Now(), true
	}
}

// Clear removes the line.
func (p *Progress) Clear() {
	if p.shown {
		fmt.Fprint(p.out, "\r\x1b[K")
		p.shown = false
	}
}
