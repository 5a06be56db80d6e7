package cut

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// collapsed is the share of its phase below which a part has no place in the trajectory.
const collapsed = 1e-10

var (
	partNumber = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(?:` + marker + `\d+)+`) }) // a part may be cut again
	namedPart  = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(^|\W)(phase [^ ]*)` + marker + `\d+`) })
)

// Restore returns a solution of the parts as one of the whole.
func (c *Problem) Restore(s *phases.Solution) *phases.Solution {
	restored := *s
	restored.Phases, restored.Multipliers = nil, c.joinMultipliers(s.Multipliers)
	for i, ph := range c.whole.Phases {
		parts := s.Phases[c.first[i]:c.first[i+1]]
		tr := parts[0]
		if len(parts) > 1 {
			tr = reform.Join(ph.Name, parts, collapsed)
			tr.Limits, tr.PathLimits = parts[0].Limits, parts[0].PathLimits
		}
		restored.Phases = append(restored.Phases, tr)
	}
	restored.Message, restored.Notes, restored.Warnings = c.rename(s.Message), c.renameAll(s.Notes), c.renameAll(s.Warnings)
	restored.Violations = slices.Clone(s.Violations)
	for i, v := range restored.Violations {
		restored.Violations[i].Name, restored.Violations[i].Phase = c.rename(v.Name), partNumber().ReplaceAllString(v.Phase, "")
	}
	return &restored
}

// Explain returns an error in the names of the whole, with each fault once.
func (c *Problem) Explain(err error) error {
	faults, several := errors.AsType[phases.Errors](err)
	if fault, one := errors.AsType[*phases.Error](err); one && !several {
		faults = phases.Errors{fault}
	}
	var renamed phases.Errors
	seen := map[phases.Error]bool{}
	for _, fault := range faults {
		if own := (phases.Error{Pos: fault.Pos, Message: c.rename(fault.Message)}); !seen[own] {
			renamed, seen[own] = append(renamed, &own), true
		}
	}
	return cmp.Or(renamed.Err(), err)
}

// rename returns a text in which the parts go by the name of their phase, which a problem of one phase leaves out.
func (c *Problem) rename(text string) string {
	if !strings.Contains(text, marker) && len(c.whole.Phases) == len(c.Phases) {
		return text
	}
	text = namedPart().ReplaceAllString(text, "${1}a part of $2")
	text = partNumber().ReplaceAllString(text, "")
	if name := c.whole.Phases[0].Name; len(c.whole.Phases) == 1 {
		text = regexp.MustCompile(`(^|\W)`+regexp.QuoteMeta(name)+`\.(\pL)`).ReplaceAllString(text, "$1$2")
	}
	return text
}

// renameAll leaves out the texts that then repeat.
func (c *Problem) renameAll(texts []string) []string {
	renamed, seen := texts[:0:0], map[string]bool{}
	for _, text := range texts {
		if text = c.rename(text); !seen[text] {
			renamed, seen[text] = append(renamed, text), true
		}
	}
	return renamed
}

// joinMultipliers keeps those of the parts that the whole has too: at its ends, and of its integrals.
func (c *Problem) joinMultipliers(all phases.Named[float64]) (joined phases.Named[float64]) {
	index := make(map[string]int, len(c.Phases))
	for i, part := range c.Phases {
		index[part.Name] = i
	}
	for _, m := range all {
		number := partNumber().FindStringIndex(m.Name)
		if number == nil {
			joined.Add(m.Name, m.Value)
			continue
		}
		phase, k := c.Origin(index[m.Name[:number[1]]])
		name := strings.TrimPrefix(m.Name[number[1]:], ".")
		bare := strings.TrimSuffix(strings.TrimSuffix(name, ".min"), ".max")
		switch atEnd := strings.HasSuffix(bare, ".final"); {
		case len(c.knots[phase]) == 0: // it was a part already
			joined.Add(m.Name, m.Value)
		case bare == "duration" || bare == "forwards":
		case atEnd && k == len(c.knots[phase]), !atEnd && k == 0:
			joined.Add(reform.Qualify(c.whole, c.whole.Phases[phase], name), m.Value)
		}
	}
	return joined
}
