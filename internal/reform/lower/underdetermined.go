package lower

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/phases"
)

// leftFree returns a warning if a problem with no objective has more unknowns than equalities to decide them.
func leftFree(p *phases.Problem) []string {
	const warning = "there is no objective, so %s is left free, and this is one of many trajectories that meet the constraints; " +
		`fix it, or put minimize = "..." at the top of the file`
	var unknowns []string
	conditions := equalities(p.Events)
	for _, ph := range p.Phases {
		controls := slices.DeleteFunc(slices.Clone(ph.Controls), func(c *phases.Control) bool { return isFixed(&c.Variable) })
		if len(controls) > equalities(ph.Paths) {
			return []string{fmt.Sprintf(warning, "the control "+controls[0].Name)}
		}
		if time := &ph.Time; !ph.Discrete() && !time.Final.Value.Given() && !time.Duration.Value.Given() {
			unknowns = append(unknowns, "the final time")
		}
		for _, s := range ph.States {
			if !s.Initial.Value.Given() && (ph.Follows == nil || ph.Continues(s) == nil) {
				unknowns = append(unknowns, "the initial value of "+s.Name)
			}
			if s.Final.Value.Given() {
				conditions++
			}
		}
	}
	for _, parameter := range p.Parameters {
		if !isFixed(parameter) {
			unknowns = append(unknowns, "the parameter "+parameter.Name)
		}
	}
	switch {
	case len(unknowns) <= conditions:
		return nil
	case len(unknowns) > 1:
		return []string{fmt.Sprintf(warning, unknowns[0]+" or another unknown")}
	}
	return []string{fmt.Sprintf(warning, unknowns[0])}
}

func equalities(constraints []*phases.Constraint) (count int) {
	for _, c := range constraints {
		if c.Lower == c.Upper {
			count++
		}
	}
	return count
}

func isFixed(v *phases.Variable) bool {
	lower, plain := v.Min.Float()
	upper, alsoPlain := v.Max.Float()
	return v.Min.Given() && v.Min == v.Max || plain && alsoPlain && lower == upper
}
