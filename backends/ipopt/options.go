//go:build cgo && unix

package ipopt

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// defaults are the options that differ from IPOPT's own, or between its versions.
func defaults(settings backends.Settings, warm bool) map[string]string {
	number := func(value float64) string { return strconv.FormatFloat(value, 'e', -1, 64) }
	tolerance, nearly := number(settings.Tolerance), number(max(1e-6, 100*settings.Tolerance))
	options := map[string]string{
		"max_iter": strconv.Itoa(min(settings.MaxIterations, 1<<31-1)),
		// tol alone is relative to the size of the multipliers, and allows a violation of 1e-4.
		"tol": tolerance, "constr_viol_tol": tolerance, "compl_inf_tol": tolerance,
		"acceptable_tol": nearly, "acceptable_constr_viol_tol": nearly, "acceptable_compl_inf_tol": nearly,
		// Widened bounds give an interior to programs that have none. The answer is moved back inside the true
		// ones, which must cost the constraints much less than the tolerance.
		"bound_relax_factor": number(min(1e-8, 1e-3*settings.Tolerance)), "honor_original_bounds": "yes",
		// The adaptive barrier solves more of the example problems than the monotone one, in fewer iterations.
		"mu_strategy": "adaptive",
		// QAMD is a quick ordering that copes with the dense rows and columns of integrals and free times.
		"mumps_pivot_order": "6",
		// MUMPS would scale every matrix as suits the first. After a poor guess that can delay most pivots, and make an
		// iteration twenty times as slow.
		"mumps_permuting_scaling": "0", "mumps_scaling": "8",
		// A step is still refined whenever its residual is too large.
		"min_refinement_steps": "0",
	}
	if warm {
		const push = "1e-6"
		maps.Copy(options, map[string]string{
			// The program is scaled by a solution already. At a poor guess IPOPT's own scaling tames the steepest rows.
			"nlp_scaling_method":    "none",
			"warm_start_init_point": "yes", "mu_init": push, "warm_start_mult_bound_push": push,
			"warm_start_bound_push": push, "warm_start_slack_bound_push": push,
			"warm_start_bound_frac": push, "warm_start_slack_bound_frac": push,
		})
	}
	return options
}

// set tries a value as each type that it can be read as, since the C interface does not tell an option's type.
func (p problem) set(name, value string) bool {
	if integer, err := strconv.ParseInt(value, 10, 32); err == nil && p.setInteger(name, int32(integer)) {
		return true
	}
	if number, err := strconv.ParseFloat(value, 64); err == nil && floatx.Finite(number) {
		if p.setNumber(name, number) || number == float64(int32(number)) && p.setInteger(name, int32(number)) {
			return true
		}
	}
	if word, ok := map[string]string{"true": "yes", "false": "no"}[value]; ok {
		value = word
	}
	return p.setString(name, value)
}

// configure sets this package's options and then the user's.
func (p problem) configure(own, user map[string]string) error {
	for name, value := range own {
		p.set(name, value) // a build without MUMPS refuses the options for it, and needs none of them
	}
	for _, name := range slices.Sorted(maps.Keys(user)) {
		if reason := p.setUserOption(strings.ToLower(name), user[name]); reason != "" {
			return &OptionError{Name: name, Value: user[name], Reason: reason}
		}
	}
	return nil
}

// setUserOption returns why it could not set the option, or "". It keeps standard output clear, which holds results.
func (p problem) setUserOption(name, value string) string {
	bare := name[strings.LastIndex(name, ".")+1:] // without a prefix such as "resto."
	switch {
	case strings.ContainsRune(name+value, 0):
		return "it holds a NUL character"
	case bare == "option_file_name" && value != "":
		return "options files are not read; give each option by name"
	case printsByItself(bare) && value != "0" && !strings.HasPrefix(value, "-"):
		return "the linear solver would write to standard output; use print_level or output_file"
	case bare == "output_file":
		return "" // see logFile
	case bare == "file_append" && slices.Contains([]string{"yes", "no", "true", "false"}, value):
		return ""
	}
	if !p.set(name, value) {
		return p.whyRefused(name, value)
	}
	return ""
}

// logging is what the user's options ask to be logged.
type logging struct {
	path    string // of output_file
	level   int32  // of that file
	keep    bool   // what the file holds already
	console bool
}

// loggingOf leaves it to IPOPT to refuse a level that is wrong.
func loggingOf(user map[string]string) logging {
	options := map[string]string{}
	for name, value := range user {
		options[strings.ToLower(name)] = value
	}
	level := func(text string) int32 {
		number, _ := strconv.ParseFloat(text, 64)
		return int32(number)
	}
	return logging{
		path:    options["output_file"],
		level:   level(cmp.Or(options["file_print_level"], options["print_level"], strconv.Itoa(levelIterations))),
		keep:    options["file_append"] == "yes" || options["file_append"] == "true",
		console: level(options["print_level"]) > 0,
	}
}

// printsByItself reports whether the option turns on the output of a linear solver, which bypasses IPOPT's logs.
func printsByItself(name string) bool {
	return strings.HasSuffix(name, "_print_level") && name != "file_print_level" || strings.HasSuffix(name, "_msglvl")
}

// whyRefused repeats a failed attempt to set an option, and reads IPOPT's complaint.
func (p problem) whyRefused(name, value string) string {
	complaint := p.capture(levelErrors, func() { p.set(name, value) })
	switch {
	case strings.Contains(complaint, "not a valid option"):
		return "IPOPT has no such option"
	case strings.Contains(complaint, "not a valid setting"):
		return "the option does not allow this value"
	case strings.Contains(complaint, "of type  Integer"):
		return "the option takes a whole number"
	case strings.Contains(complaint, "of type  Number"):
		return "the option takes a finite number"
	}
	return "IPOPT has no such option, or it does not allow this value"
}
