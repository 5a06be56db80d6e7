// Package array finds the large arrays among a solution's names, which are those of scalars such as T[3] or T[0][1].
package array

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/phases"
)

// mostSmall is the most elements of an array that are shown one by one.
const mostSmall = 12

// Part is a large array, or else one named value.
type Part[T any] struct {
	Name       string
	Rows, Cols int // 0 for one value
	Items      phases.Named[T]
}

// Large reports whether the part is an array.
func (p Part[T]) Large() bool { return p.Rows > 0 }

// Label names the part with its extent, as a problem file would write the whole of it.
func (p Part[T]) Label() string {
	switch {
	case !p.Large():
		return p.Name
	case p.Cols == 1:
		return fmt.Sprintf("%s[0:%d]", p.Name, p.Rows)
	}
	return fmt.Sprintf("%s[0:%d, 0:%d]", p.Name, p.Rows, p.Cols)
}

// Gather joins the elements of each large array, in the place of its first.
func Gather[T any](items phases.Named[T]) []Part[T] {
	counts, places := map[string]int{}, map[string]int{}
	for _, item := range items {
		name, _, _ := Split(item.Name)
		counts[name]++
	}
	var parts []Part[T]
	for k, item := range items {
		name, row, col := Split(item.Name)
		if counts[name] <= mostSmall {
			parts = append(parts, Part[T]{Name: item.Name, Items: items[k : k+1]})
			continue
		}
		if _, placed := places[name]; !placed {
			places[name], parts = len(parts), append(parts, Part[T]{Name: name})
		}
		p := &parts[places[name]]
		p.Rows, p.Cols, p.Items = max(p.Rows, row+1), max(p.Cols, col+1), append(p.Items, item)
	}
	return parts
}

// Split returns the name of an element's array, and its place there. What follows the indices stays in the name, as in
// wall.max for wall[3].max. Any other name comes back whole.
func Split(element string) (name string, row, col int) {
	open, end := strings.Index(element, "["), strings.LastIndex(element, "]")
	if open < 1 || end < open {
		return element, 0, 0
	}
	var at [2]int
	for k, digits := range strings.SplitN(element[open+1:end], "][", len(at)) {
		index, err := strconv.ParseUint(digits, 10, 20)
		if err != nil {
			return element, 0, 0
		}
		at[k] = int(index)
	}
	return element[:open] + element[end+1:], at[0], at[1]
}
