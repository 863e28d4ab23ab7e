"""Time and error beside galpy, gala and Agama, on one thread and in one run.

python benchmarks/compare.py --plot docs/figures/error-against-time.png
"""

import argparse
import os


def plot(panels, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    for ax, (title, points) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for n, (name, time, error) in enumerate(points):
            style = {"marker": "*", "ms": 16} if n == 0 else {"marker": "osD^vP"[n - 1], "ms": 7}
            ax.loglog(1e6 * time, error, ls="", label=name, **style)
        ax.set(title=title, xlabel="microseconds per orbit", ylabel="worst relative error")
        ax.margins(0.12)
        ax.grid(alpha=0.25)
        ax.legend(loc="upper left", fontsize=9)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", metavar="FILE", help="draw error against time")
    parser.add_argument("--scale", type=float, default=1.0, help="below 1 for a quick, rough run")
    arguments = parser.parse_args()

    # Read by the libraries as they load.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import finders
    import harness
    import integrators
    import jobs

    harness.print_machine()
    panels = {
        "Radial action": finders.compare(arguments.scale),
        "Position after 1000 radial periods": integrators.compare(arguments.scale),
    }
    jobs.compare(arguments.scale)
    if arguments.plot:
        plot(panels, arguments.plot)


if __name__ == "__main__":
    main()
