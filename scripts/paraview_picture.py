"""Open a series in ParaView, check every frame, and draw the first, the middle and the last.

    PATH=$(getconf PATH) xvfb-run -a pvbatch scripts/paraview_picture.py meshes/out/lshape/solution.pvd docs/lshape.png

ParaView aborts if another Python comes first on the PATH.
"""

import sys
from typing import Any

from paraview import simple


def draw(series: Any, time: float, place: float, view: Any) -> None:
    frame = simple.ForceTime(Input=series, ForcedTime=time, IgnorePipelineTime=1)
    surface = simple.WarpByScalar(Input=frame, Scalars=["POINTS", "u"], ScaleFactor=0.6)
    display = simple.Show(surface, view)
    display.Position = [place, 0.3 * place, 0]
    display.Representation, display.EdgeColor, display.Ambient = "Surface With Edges", [0.25, 0.25, 0.25], 0.25
    simple.ColorBy(display, ("POINTS", "u"))
    display.SetScalarBarVisibility(view, True)
    label = simple.Show(simple.Text(Text=f"t = {time:g}"), view)
    label.WindowLocation, label.Position = "Any Location", [0.42 + 0.115 * place, 0.04]
    label.Color, label.FontSize = [0, 0, 0], 20


def main(index: str, picture: str) -> None:
    series = simple.PVDReader(FileName=index)
    times = list(series.TimestepValues)
    for time in times:
        series.UpdatePipeline(time)
        low, high = series.PointData["u"].GetRange()
        if not low < high:
            sys.exit(f"the frame at t = {time} shows nothing")
    print(f"ParaView opened {len(times)} frames, from t = {times[0]} to {times[-1]}")

    view = simple.CreateRenderView(ViewSize=[1400, 400], OrientationAxesVisibility=0, CameraParallelProjection=1)
    view.UseColorPaletteForBackground, view.Background = 0, [1, 1, 1]
    for place, time in zip((-2.5, 0, 2.5), (times[0], times[len(times) // 2], times[-1]), strict=True):
        draw(series, time, place, view)
    colours = simple.GetColorTransferFunction("u")
    colours.RescaleTransferFunction(-1, 1)
    bar = simple.GetScalarBar(colours, view)
    bar.TitleColor = bar.LabelColor = [0, 0, 0]
    bar.WindowLocation, bar.Position, bar.ScalarBarLength = "Any Location", [0.93, 0.2], 0.6
    bar.RangeLabelFormat = "%g"
    simple.Render(view)
    view.CameraFocalPoint, view.CameraPosition, view.CameraViewUp = [0.35, 0.1, -0.1], [3.35, -9.9, 7.5], [0, 0, 1]
    view.CameraParallelScale = 1.3
    simple.SaveScreenshot(picture, view)


if __name__ == "__main__":
    main(*sys.argv[1:])
