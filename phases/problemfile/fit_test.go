package problemfile

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/phases"
)

const (
	plainTime = "time = 't'"
	inHours   = "time = { column = 't', unit = 'hours' }"
)

func readData(keys, data string) (*phases.Problem, error) {
	text := "parameters.k = {}\nstates.x.rate = '-k*x'\n[fit]\nfile = 'data.csv'\noutputs.y = 'x'\n" + keys
	return Read(&phases.Source{Path: "fit.toml", Text: text, Files: map[string][]byte{"data.csv": []byte(data)}})
}

func TestDataAsPeopleSaveThemReadTheSame(t *testing.T) {
	for name, c := range map[string][2]string{
		"plain":              {plainTime, "t,y\n0,4.5\n1.5,3\n13,\n26,0.25\n"},
		"titles":             {plainTime, "Run of 3 May\n\nnote,T [h],Y\nfirst,0,4.5\n,1.5,3\n,,\nlast,26,0.25\n"},
		"decimal commas":     {plainTime, "t;y\r\n0;4,5\r\n1,5;3\r\n13;#NV\r\n26;0,25\r\n"},
		"marks and no order": {plainTime, "t,y\n26,0.25\n2,NA\n3,-\n4,n/a\n0,4.5\n5,NaN\n6,.\n1.5,3\nNA,NA\n"},
		"a code":             {plainTime + "\nmissing = [-999]", "t,y\n0,4.5\n1,-999\n1.5,3\n26,0.25\n"},
		"ISO dates":          {inHours, "t,y\n2024-02-28T23:00,4.5\n2024-02-29 00:30:00,3\n2024-03-01 01:00,0.25\n"},
		"time zones":         {inHours, "t,y\n2024-03-31T01:00+01:00,4.5\n2024-03-31T03:30+02:00,3\n2024-04-01T02:00Z,0.25\n"},
		"month first":        {inHours, "t,y\n1/12/2024 11:00 AM,4.5\n1/12/2024 12:30 PM,3\n1/13/2024 1:00 PM,0.25\n"},
		"day first":          {inHours, "t;y\n01.02.24 11:00;4,5\n01.02.24 12:30;3\n02.02.24 13:00;0,25\n"},
		"elapsed time":       {inHours, "t,y\n0:00:00,4.5\n1:30:00,3\n26:00:00,0.25\n"},
		"a start":            {"time = { column = 't', unit = 'hours', start = '2024-05-01' }", "t,y\n2024-05-01,4.5\n2024-05-01 1:30,3\n2024-05-02 2:00,0.25\n"},
	} {
		p, err := readData(c[0], c[1])
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		m := p.Phases[0].Measurements[0]
		if got := fmt.Sprint(m.Times, m.Values, p.Phases[0].Time.Final.Value); got != "[0 1.5 26] [4.5 3 0.25] 26" {
			t.Errorf("%s: read %s", name, got)
		}
	}
}

func TestFaultsOfDataNameTheRowAndTheCause(t *testing.T) {
	const byRun = plainTime + "\nexperiment = 'run'\n"
	for _, c := range [][3]string{
		{plainTime, "t,y\n0,4\n1,<0.1\n", `data.csv:3:3: "<0.1" is not a number`},
		{plainTime, "t,y\n0,4\n,3\n", "data.csv:3:1: this row has no t"},
		{plainTime, "t,y\n0,4\n-1,3\n2,1\n", "data.csv:3:1: the time -1 lies before the start"},
		{plainTime, "t,y\n0,4\n1,-999\n2,3\n3,1\n", "data.csv:3:3: -999 looks like a code"},
		{plainTime, "t,y\n0,\n1,NA\n", "the column y has no value"},
		{plainTime, "t,z\n0,1\n", "there is no column y"},
		{plainTime, "t,y\n0,4\n1,2024-01-02\n", `data.csv:3:3: "2024-01-02" is not a number`},
		{plainTime, "t,y\n9:00,4\n9:30,3\n", "data.csv:2:1: 9:00 is a date or a clock time"},
		{inHours, "t,y\n0,4\n1,3\n", "numbers are never converted"},
		{inHours, "t,y\n01/02/2024,4\n01/03/2024,3\n", "data.csv:3:1: in 01/03/2024 the day or the month could come first"},
		{inHours, "t,y\n2024-02-01,4\n2024-02-30,3\n", `data.csv:3:1: "2024-02-30" is no valid date`},
		{inHours, "t,y\n2024-02-01,4\n7,3\n", `data.csv:3:1: "7" is no date`},
		{inHours, "t,y\n22:00,4\n23:00,3\n00:30,2\n", "data.csv:4:1: 00:30 follows 23:00"},
		{byRun, "run,t,y\na,0,4\n,1,3\n", "data.csv:3:1: this row has no run"},
		{byRun, "run,t,y\na,1,4\nb,1,\n", `data.csv:3:3: the experiment "b" has no measurement`},
		{byRun + "constants = ['c']", "run,c,t,y\na,1,0,4\na,2,1,3\n", "data.csv:3:3: the constant c has another value on line 2"},
		{plainTime + "\ninputs.u = 'u'", "t,u,y\n0,1,4\n1,0,3\n1,2,3\n", "data.csv:4:3: line 3 gives u another value"},
		{plainTime + "\noutputs.z = { value = 'x', sigma = 's' }", "t,y,z,s\n0,4,4,1\n1,3,3,\n", "data.csv:3:6: z has a value in this row, so s must be"},
		{"", "t,y\n0,4\n", "it lacks time"},
	} {
		if _, err := readData(c[0], c[1]); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("want %q, got %v", c[2], err)
		}
	}
}

func TestLabelsOfExperimentsBecomeNames(t *testing.T) {
	p, err := readData(plainTime+"\nexperiment = 'run'", "run,t,y\nhot,1,4\n2,1,3\nhot,2,2\nbatch 1.5,1,1\nbatch-1-5,1,1\n")
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, ph := range p.Phases {
		names = append(names, ph.Name)
	}
	if !slices.Equal(names, []string{"hot", "run_2", "batch_1_5", "batch_1_5_"}) || p.Phases[1].Follows != nil {
		t.Errorf("the phases are %q", names)
	}
}
