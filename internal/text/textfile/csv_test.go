package textfile

import (
	"fmt"
	"strings"
	"testing"
)

// readTimeAndForce returns those two columns as text, and the warnings.
func readTimeAndForce(text string) (numbers, warnings string, err error) {
	sheet, err := ReadCSV(text, "time", "force")
	if err != nil {
		return "", "", err
	}
	columns, err := sheet.Columns("time", "force")
	if err != nil {
		return "", "", err
	}
	table, err := sheet.Table(Selection{Columns: columns})
	if err != nil {
		return "", "", err
	}
	values, err := table.Numbers()
	return fmt.Sprint(values), strings.Join(table.Warnings("f"), "\n"), err
}

const threePoints = "[[0 1 2] [5 6 8]]"

func TestHeadersAreFound(t *testing.T) {
	const commas, blanks = "0,5\n1,6\n2,8\n", "0   5\n1   6\n2   8\n"
	for _, text := range []string{
		"# force (N), time (s)\ntime,force\n" + commas,
		"#force,time\n\ntime,force\n" + commas,
		"# force;time\ntime,force\n" + commas,
		"# force time\ntime,force\n" + commas,
		"# force,time\ntime force\n" + blanks,
		"# force time\ntime force\n" + blanks,
		"time,force\n# force,time\n" + commas,
		"time,force\n0,5\n# force,time\n1,6\n2,8\n",
		"# force against time\n# time force\n" + blanks,
		"# made on Monday\n#time,force\n" + commas,
		"# time,force\n# measured twice\n" + commas,
		"#,time,force\n1,0,5\n2,1,6\n3,2,8\n",
		"The force over time\ntime,force\n" + commas,
		"force,12\ntime,force\n" + commas,
		strings.Repeat("# a long preface, on force and time\n", 2000) + "time,force\n" + commas,
		"Time (s)   Force (N)\n" + blanks,
		"Time [s] Force [kg m/s2]\n" + blanks,
		"# Time (s) Force (N)\n" + blanks,
		"\"time\" \"force\"\n" + blanks,
		"Test site   Time (s)   Force (N)\nnorth pier   0   5\nsouth 1 6\nfar east   2   8\n",
		"time  force\n----  -----\n" + blanks,
		"| time | force |\n|---|--:|\n| 0 | 5 |\n| 1 | 6 |\n| 2 | 8 |\n",
		"time,force" + strings.Repeat(",", 16382) + "\n" + commas,
		"time,force\n0,5\n#0.5,7\n1,6\n2,8\n",
		"site,time,force\na,0,5\n\"#b\",1,6\nmean,2,8\n",
	} {
		if got, warnings, err := readTimeAndForce(text); got != threePoints || warnings != "" {
			t.Errorf("%.80q gives %s, %q and %v", text, got, warnings, err)
		}
	}
}

func TestNoRowIsDroppedOrTakenInSilence(t *testing.T) {
	const header, labelled = "site,time,force\n", "a,0,5\nb,1,6\nc,2,8\n"
	for text, want := range map[string]string{
		header + "a,0,5\n#2 pier,1,6\nc,2,8\n":        `f:3: "#2 pier" is taken for a label`,
		header + "#a,0,5\n#b,1,6\n#c,2,8\n":           `f:2: "#a" is taken for a label`,
		header + labelled + "# d,3,9\n":               "f:5: this row is skipped as a comment",
		header + "1,0,5\n2,1,6\n3,2,8\n#4,3,9\n":      "f:5: this row is skipped as a comment",
		header + labelled + "#4,3,\n":                 "f:5: this row is skipped as a comment",
		header + labelled + "TOTAL:,3,19\n":           `f:5: the row "TOTAL:"`,
		header + labelled + "Sum of all sites,,19\n":  "f:5: the row",
		header + labelled + "Average,1,6.33\n":        "f:5: the row",
		header + "a,0,5\nb,1,6\nSubtotal,1,11\nc,2,8": "f:4: the row",
		"time,force\n0,5\n1,6\n2,8\nTotal,19\n":       "f:5: the row",
		"time force\n0 5\n1 6\n2 8\nTotal 19\n":       "f:5: the row",
		header + ",s,N\n" + labelled:                  "f:2: this row is taken for units",
		header + "unit,1,kg·m/s²\n" + labelled:        "f:2: this row is taken for units",
		header + ",ticks,stones\n" + labelled:         "f:2: this row is taken for units",
		"# time,force\ns,N\n0,5\n1,6\n2,8\n":          "f:2: this row is taken for units",
		"time force\n(s) (N)\n0 5\n1 6\n2 8\n":        "f:2: this row is taken for units",
		"time force\n     N\n0 5\n1 6\n2 8\n":         "f:2: this row is taken for units",
		header + labelled + "d,,\n":                   "f:5: this row is skipped",
		"time,force\n0,5\n1,6\n2,8\nSource: NASA\n":   "f:5: this row is skipped",
		"3,9\ntime,force\n0,5\n1,6\n2,8\n":            "f:1: this row looks like data",
	} {
		if got, warnings, err := readTimeAndForce(text); got != threePoints || !strings.HasPrefix(warnings, want) {
			t.Errorf("%q gives %s, %q and %v\nwant %s", text, got, warnings, err, want)
		}
	}
	got, warnings, err := readTimeAndForce(header + labelled + ",3,19\n")
	if got != "[[0 1 2 3] [5 6 8 19]]" || !strings.Contains(warnings, "the sum of those above") {
		t.Errorf("a sum with no label gives %s, %q and %v", got, warnings, err)
	}
}

func TestDoubtfulSheetsAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"# force, time\ntime,forse\n0,5\n1,6\n":                     "line 2: there is no column force",
		"# force, time\nt,F\n0,5\n1,6\n":                            "line 2: there is no column time",
		"# force, time\nclock,load\n0,5\n1,6\n":                     "line 2: there is no column time",
		"# force, time\n# time,force\n0,5\n1,6\n":                   "another order",
		"# force time\n# time force\n0 5\n1 6\n":                    "another order",
		"Force (N),Time (s)\ntime,force\n0,5\n1,6\n":                "another order",
		"time,force\n0,5\nforce,time\n6,1\n":                        "another order",
		"time force\n0 5\n1\n2 8\n":                                 "line 3: this row has 1 cells",
		"time,force\n0,5\n1,6\n2x\n":                                "not a number",
		"time,force" + strings.Repeat(",c", 10001) + "\n0,5\n1,6\n": "limit of 10000",
		"time force" + strings.Repeat(" c", 10001) + "\n0 5\n1 6\n": "limit of 10000",
		"time;force\n0;5\n1;6" + strings.Repeat(";7", 10001):        "limit of 10000",
	} {
		if got, _, err := readTimeAndForce(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q gives %s and %v\nwant %s", text, got, err, want)
		}
	}
}
