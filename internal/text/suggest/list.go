package suggest

import (
	"cmp"
	"fmt"
	"strings"
)

// List joins the first few of some names, for a message.
func List(names []string) string {
	const most = 8
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}
