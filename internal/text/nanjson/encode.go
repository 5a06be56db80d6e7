// Package nanjson is JSON for numerical results: a number that is not finite is written as null, and null is read as
// NaN. It takes structs with json tags, slices, pointers, strings, booleans, integers and floats. A slice of [Member]
// structs is an object that keeps its order.
package nanjson

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// Member is a struct whose first field is a name and whose second is the value of that name.
type Member interface{ JSONMember() }

var memberType = reflect.TypeFor[Member]()

// floatBytes is the most that a number and its comma take.
const floatBytes = 26

// Marshal returns the JSON of *value.
func Marshal[T any](value *T) []byte { return appendValue(nil, reflect.ValueOf(value)) }

func appendValue(out []byte, v reflect.Value) []byte {
	switch v.Kind() {
	case reflect.Float64:
		return appendFloat(out, v.Float())
	case reflect.Int, reflect.Int64:
		return strconv.AppendInt(out, v.Int(), 10)
	case reflect.Bool:
		return strconv.AppendBool(out, v.Bool())
	case reflect.String:
		return appendString(out, v.String())
	case reflect.Pointer:
		if v.IsNil() {
			return append(out, "null"...)
		}
		return appendValue(out, v.Elem())
	case reflect.Slice, reflect.Array:
		return appendList(out, v)
	case reflect.Struct:
		return appendStruct(out, v)
	}
	panic(fmt.Sprintf("nanjson: %s is not supported", v.Type()))
}

func appendFloat(out []byte, x float64) []byte {
	switch size := math.Abs(x); {
	case !floatx.Finite(x):
		return append(out, "null"...)
	case size != 0 && (size < 1e-6 || size >= 1e15):
		return strconv.AppendFloat(out, x, 'e', -1, 64)
	}
	return strconv.AppendFloat(out, x, 'f', -1, 64)
}

func appendString(out []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // a string always has an encoding
	return append(out, quoted...)
}

func appendList(out []byte, v reflect.Value) []byte {
	if room := floatBytes * v.Len(); v.Type().Elem().Kind() == reflect.Float64 && len(out)+room > cap(out) {
		out = slices.Grow(out, len(out)+room) // append would grow it by only a quarter
	}
	object := v.Type().Elem().Implements(memberType)
	brackets := "[]"
	if object {
		brackets = "{}"
	}
	out = append(out, brackets[0])
	for i := range v.Len() {
		if i > 0 {
			out = append(out, ',')
		}
		item := v.Index(i)
		if object {
			out, item = append(appendString(out, item.Field(0).String()), ':'), item.Field(1)
		}
		out = appendValue(out, item)
	}
	return append(out, brackets[1])
}

func appendStruct(out []byte, v reflect.Value) []byte {
	out = append(out, '{')
	start := len(out)
	for i := range v.NumField() {
		name, optional := key(v.Type().Field(i))
		field := v.Field(i)
		if name == "" || optional && (field.IsZero() || field.Kind() == reflect.Slice && field.Len() == 0) {
			continue
		}
		if len(out) > start {
			out = append(out, ',')
		}
		out = appendValue(append(appendString(out, name), ':'), field)
	}
	return append(out, '}')
}

// key returns the name of a field, which is empty for one that JSON leaves out.
func key(field reflect.StructField) (name string, optional bool) {
	name, option, _ := strings.Cut(field.Tag.Get("json"), ",")
	if name == "-" {
		return "", false
	}
	return name, option == "omitempty"
}
