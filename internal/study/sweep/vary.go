package sweep

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// ParseVary reads NAME=FROM:TO:COUNT, NAME=FROM:TO:COUNT:log or NAME=A,B,C. The values may be expressions.
func ParseVary(problem *phases.Problem, text string) (name string, values []string, err error) {
	name, list, found := strings.Cut(text, "=")
	if name = strings.TrimSpace(name); !found || name == "" {
		return "", nil, errors.New("it takes NAME=FROM:TO:COUNT or NAME=A,B,C")
	}
	if strings.Contains(list, ":") {
		values, err = parseRange(problem, split(list, ':'))
		return name, values, err
	}
	if values = split(list, ','); slices.Contains(values, "") {
		return "", nil, errors.New("a value is missing")
	}
	return name, values, nil
}

func parseRange(problem *phases.Problem, parts []string) ([]string, error) {
	geometric := len(parts) == 4 && parts[3] == "log"
	if len(parts) != 3 && !geometric {
		return nil, errors.New("a range is FROM:TO:COUNT, or FROM:TO:COUNT:log for equal ratios")
	}
	from, err := evaluate(problem, parts[0])
	if err != nil {
		return nil, err
	}
	to, err := evaluate(problem, parts[1])
	if err != nil {
		return nil, err
	}
	switch count, err := strconv.Atoi(parts[2]); {
	case err != nil || count < 1 || count > MaxCases:
		return nil, fmt.Errorf("COUNT is the number of values, a whole number from 1 to the limit of %d, not %q", MaxCases, parts[2])
	case !geometric:
		return Even(from, to, count), nil
	case from <= 0 || to <= 0:
		return nil, errors.New("both ends of a log range must be above 0")
	default:
		return Geometric(from, to, count), nil
	}
}

// evaluate returns the value of an expression of the problem's constants.
func evaluate(problem *phases.Problem, text string) (float64, error) {
	if value, ok := Number(text); ok {
		return value, nil
	}
	e, err := problemfile.Expression(problem, nil, text)
	if err != nil {
		return 0, Unplaced(text, err)
	}
	constants, err := problem.ConstantValues(nil)
	if err != nil {
		return 0, err
	}
	value, err := expr.Value(e, constants)
	if err != nil || !floatx.Finite(value) {
		return 0, fmt.Errorf("%q is not a finite number", text)
	}
	return value, nil
}

// Literal returns the value of a number, or of an expression that uses no constant of a problem, such as 30*deg.
func Literal(text string) (value float64, ok bool) {
	if value, ok := Number(text); ok {
		return value, true
	}
	empty := phases.New("")
	empty.Phase("main")
	e, err := problemfile.Expression(empty, nil, text)
	if err != nil {
		return 0, false
	}
	value, err = expr.Value(e, nil)
	return value, err == nil
}

// Unplaced words the first fault of an expression that comes from no file.
func Unplaced(text string, err error) error {
	if fault, ok := errors.AsType[*phases.Error](err); ok {
		return fmt.Errorf("%.60q is not a number or an expression of constants: %s", text, fault.Message)
	}
	return err
}

// split cuts text at each separator outside brackets, and trims the parts.
func split(text string, separator rune) []string {
	var parts []string
	depth, start := 0, 0
	for i, r := range text {
		switch {
		case r == '(' || r == '[':
			depth++
		case r == ')' || r == ']':
			depth--
		case r == separator && depth == 0:
			parts, start = append(parts, strings.TrimSpace(text[start:i])), i+1
		}
	}
	return append(parts, strings.TrimSpace(text[start:]))
}
