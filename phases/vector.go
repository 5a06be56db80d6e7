package phases

import (
	"strconv"

	"github.com/ocnlp/ocnlp/expr"
)

// Vector is a column of states, controls or other parts of a problem, named r[0], r[1] and so on as in a problem
// file. As a matrix it goes into expressions, and its Parts take the rates, bounds and guesses.
type Vector[T expr.Term] struct {
	expr.Matrix
	Parts []T
}

// NewVector adds a vector with the method that adds one element, as in NewVector("r", 3, ph.State).
func NewVector[T expr.Term](name string, size int, add func(name string) T) Vector[T] {
	var parts []T
	for i := range size {
		parts = append(parts, add(elementName(name, i)))
	}
	return vectorOf(parts)
}

// NewMatrix is [NewVector] for a matrix, whose elements are named T[0][0], T[0][1] and so on. Its Parts go row by row.
func NewMatrix[T expr.Term](name string, rows, cols int, add func(name string) T) Vector[T] {
	var parts []T
	m := expr.NewMatrix(rows, cols, func(i, j int) expr.Expr {
		parts = append(parts, add(elementName(elementName(name, i), j)))
		return expr.Of(parts[len(parts)-1])
	})
	return Vector[T]{m, parts}
}

// FindVector looks a vector up with the method that finds one element, as in FindVector("r", ph.FindState).
func FindVector[T expr.Term](name string, find func(name string) (T, error)) (Vector[T], error) {
	var parts []T
	for {
		switch part, err := find(elementName(name, len(parts))); {
		case err == nil:
			parts = append(parts, part)
		case parts == nil:
			return Vector[T]{}, err
		default:
			return vectorOf(parts), nil
		}
	}
}

func elementName(name string, i int) string { return name + "[" + strconv.Itoa(i) + "]" }

func vectorOf[T expr.Term](parts []T) Vector[T] {
	return Vector[T]{expr.NewMatrix(len(parts), 1, func(i, _ int) expr.Expr { return expr.Of(parts[i]) }), parts}
}
