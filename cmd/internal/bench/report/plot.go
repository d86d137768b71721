package report

import (
	"bytes"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const plotWidth, plotHeight = 16 * vg.Centimeter, 9.5 * vg.Centimeter

// palette stays distinct under colour blindness. Shapes and dashes differ too.
var palette = []color.RGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 138, 100, 255}}

// Plot draws columns of a table as lines, with bars for the range of the repeats.
type Plot struct {
	// File is the plot's name, without ".svg".
	File, Title, XLabel, YLabel string
	// X places each row. Without it the rows are spaced evenly, under their labels.
	X     []float64
	Lines []Line
}

// Line names a column in the legend.
type Line struct{ Name, Column string }

// SVG draws on an opaque white ground, so that it is legible on a dark page too.
func (p Plot) SVG(table *Table) ([]byte, error) {
	figure := plot.New()
	figure.BackgroundColor = color.White
	figure.Title.Text, figure.X.Label.Text, figure.Y.Label.Text = p.Title, p.XLabel, p.YLabel
	figure.Legend.Top, figure.Legend.Left, figure.Legend.XOffs, figure.Legend.Padding = true, true, 8, 2
	for _, style := range []*text.Style{
		&figure.Title.TextStyle, &figure.Legend.TextStyle,
		&figure.X.Label.TextStyle, &figure.Y.Label.TextStyle, &figure.X.Tick.Label, &figure.Y.Tick.Label,
	} {
		style.Font = font.Font{Typeface: "Liberation", Variant: "Sans", Size: style.Font.Size}
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 225}
	figure.Add(grid)
	for i, line := range p.Lines {
		if err := addLine(figure, i, line.Name, p.points(table, line.Column)); err != nil {
			return nil, err
		}
	}
	var ticks plot.ConstantTicks
	for i, row := range table.Rows {
		ticks = append(ticks, plot.Tick{Value: p.x(i), Label: row.Label})
	}
	// The room above the lines is for the legend.
	figure.X.Tick.Marker, figure.Y.Min, figure.Y.Max = ticks, 0, figure.Y.Max*1.3

	canvas := vgsvg.New(plotWidth, plotHeight)
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	figure.Draw(draw.Crop(whole, 8, -12, 8, -8))
	var svg bytes.Buffer
	_, err := canvas.WriteTo(&svg)
	return svg.Bytes(), err
}

func (p Plot) x(row int) float64 {
	if p.X == nil {
		return float64(row)
	}
	return p.X[row]
}

type rangedPoints struct {
	plotter.XYs
	plotter.YErrors
}

func (p Plot) points(table *Table, column string) (points rangedPoints) {
	for i, row := range table.Rows {
		if cell := row.Cell(column); cell != nil {
			median := cell.Median()
			points.XYs = append(points.XYs, plotter.XY{X: p.x(i), Y: median})
			points.YErrors = append(points.YErrors, struct{ Low, High float64 }{median - slices.Min(cell.Runs), slices.Max(cell.Runs) - median})
		}
	}
	return points
}

func addLine(figure *plot.Plot, number int, name string, points rangedPoints) error {
	line, marks, err := plotter.NewLinePoints(points)
	if err != nil {
		return err
	}
	bars, err := plotter.NewYErrorBars(points)
	if err != nil {
		return err
	}
	ink := palette[number%len(palette)]
	line.Color, line.Width, line.Dashes = ink, 1.5, plotutil.Dashes(number)
	marks.Color, marks.Shape, marks.Radius = ink, plotutil.Shape(number), 3
	bars.Color = ink
	figure.Add(line, marks, bars)
	figure.Legend.Add(name, line, marks)
	return nil
}
