package diagnose

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// maxNamed is the most things that one list in a message names.
const maxNamed = 4

// list joins names as a sentence does, and counts those past a limit.
func list(names []string, limit int) string {
	if len(names) > limit+1 {
		names = append(names[:limit:limit], fmt.Sprintf("%d more", len(names)-limit))
	}
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return strings.Join(names, "")
}

// during says when something happens, and is empty for what has no time.
func during(from, to float64) string {
	switch {
	case math.IsNaN(from):
		return ""
	case from == to:
		return fmt.Sprintf(" at t = %.4g", from)
	}
	return fmt.Sprintf(" from t = %.4g to %.4g", from, to)
}

func inPhase(problem *phases.Problem, name string) string {
	if len(problem.Phases) == 1 {
		return ""
	}
	return " in phase " + name
}

// located puts a place in the file after a name, if one is known.
func located(name string, pos phases.Position) string {
	if pos.Line == 0 {
		return name
	}
	return fmt.Sprintf("%s (%s:%d)", name, filepath.Base(pos.File), pos.Line)
}

// brief writes an expression, or something else if it is too long to read.
func brief(e expr.Expr, otherwise string) string {
	if text := e.String(); len(text) <= 50 {
		return text
	}
	return otherwise
}
