package nanjson

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
)

// Unmarshal reads JSON into *value. It skips keys that it does not know, and leaves an empty list nil.
func Unmarshal[T any](data []byte, value *T) error {
	return read(json.NewDecoder(bytes.NewReader(data)), reflect.ValueOf(value).Elem())
}

func read(in *json.Decoder, v reflect.Value) error {
	token, err := in.Token()
	if err != nil {
		return err
	}
	if token == nil {
		if v.SetZero(); v.Kind() == reflect.Float64 {
			v.SetFloat(math.NaN())
		}
		return nil
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	if open, ok := token.(json.Delim); ok {
		return readItems(in, open, v)
	}
	got := reflect.ValueOf(token)
	if got.Kind() != v.Kind() && (got.Kind() != reflect.Float64 || !v.CanInt()) {
		return fmt.Errorf("%v is not a %s", token, v.Type())
	}
	v.Set(got.Convert(v.Type()))
	return nil
}

func readItems(in *json.Decoder, open json.Delim, v reflect.Value) error {
	list := v.Kind() == reflect.Slice || v.Kind() == reflect.Array
	object := v.Kind() == reflect.Struct || list && v.Type().Elem().Implements(memberType)
	if object != (open == '{') || !object && !list {
		return fmt.Errorf("%v cannot start a %s", open, v.Type())
	}
	if list {
		v.SetZero()
	}
	for i := 0; in.More(); i++ {
		var name string
		if object {
			token, err := in.Token()
			if err != nil {
				return err
			}
			name, _ = token.(string)
		}
		var err error
		if target := place(v, i, name, object); target.IsValid() {
			err = read(in, target)
		} else {
			err = in.Decode(new(json.RawMessage))
		}
		if err != nil {
			return err
		}
	}
	_, err := in.Token()
	return err
}

// place returns where item i of v goes, or the zero Value if it has no place.
func place(v reflect.Value, i int, name string, object bool) reflect.Value {
	switch v.Kind() {
	case reflect.Struct:
		for f := range v.NumField() {
			if own, _ := key(v.Type().Field(f)); own == name && own != "" {
				return v.Field(f)
			}
		}
	case reflect.Slice:
		v.Grow(1)
		v.SetLen(i + 1)
		if object {
			v.Index(i).Field(0).SetString(name)
			return v.Index(i).Field(1)
		}
		return v.Index(i)
	default:
		if i < v.Len() {
			return v.Index(i)
		}
	}
	return reflect.Value{}
}
