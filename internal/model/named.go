package model

import "github.com/ocnlp/ocnlp/phases"

// Near returns the part of a list to search for a name that is likely to be at an index. A solution lists its series in
// the order of the model, so this keeps a loop over thousands of states from being quadratic.
func Near[T any](list phases.Named[T], index int, name string) phases.Named[T] {
	if index >= 0 && index < len(list) && list[index].Name == name {
		return list[index:][:1]
	}
	return list
}

// Find returns the value of a name that is likely to be at an index, or the zero value.
func Find[T any](list phases.Named[T], index int, name string) T {
	return Near(list, index, name).Get(name)
}
