# The fits that the package ships (§4.1, §4.2.3), and the completeness of PS1 (§4.2.5).

PS1 = {"survey": "ps1"}
# Every globular cluster but M5, which is left to judge the fit in Figure 11.
RIDGE_LINES = [
    f"clusters/fiducials/{name}.txt"
    for name in [
        *(f"NGC{n}" for n in (288, 1904, 4590, 5272, 5897, 6205, 6341, 6838, 7078, 7089, 7099)),
        "Pal12",
    ]
]
OPEN_CLUSTERS = {
    "Praesepe": "clusters/praesepe.csv",
    "NGC_2360": "clusters/NGC_2360.csv",
    "NGC_2477": "clusters/NGC_2477.csv",
    "NGC_3960": "clusters/NGC_3960.csv",
    "M67": "clusters/NGC_2682.fits",
    "NGC_188": "clusters/ngc188.csv",
}
STANDARDS = [
    *OPEN_CLUSTERS.values(),
    "clusters/praesepe_dr3.csv",
    "models/parsec_ps1_solar.dat",
    "spectroscopy/green2020_test_data_small.h5",
    *(f"stars/{x}" for x in ("carmenes_m_dwarfs.csv", "kepler_giants.fit", "apogee_giants.fits")),
]
OF_STANDARDS = settings(*PROFILE, "ebv_prior", "cluster", "calibration", preset=None)
REAL_PAIR = [PAPER["completeness"][key] for key in ("stripe82", "ps1")]
if any(REAL_PAIR) and not all(REAL_PAIR):
    print("dustline: set both completeness.stripe82 and completeness.ps1", file=sys.stderr)
    sys.exit(2)
SIMULATED_PAIR = [f"{OUT}/completeness/simulated_{name}" for name in ("coadd.fits", "ps1.csv")]


rule calibration:
    input:
        f"{OUT}/calibration/templates.json",
        f"{OUT}/calibration/luminosity_function.txt",
        f"{OUT}/calibration/census.npz",
        f"{OUT}/calibration/corrections.json",
        f"{OUT}/calibration/beside_authors.png",
    localrule: True


rule templates:
    input:
        code=code("templates"),
        stars=[DATA / "fields/hifi_star_mean.csv", DATA / "fields/ps1_refcat_189584.fits"],
        loci=[DATA / "models/covey2007_locus.tbl", DATA / "models/davenport2014_table1.txt"],
        harris=DATA / "clusters/mwgc.txt",
        ridge_lines=[DATA / name for name in RIDGE_LINES],
        synthetic=DATA / "models/model_grid_CK04.dat",
    output:
        f"{OUT}/calibration/templates.json",
    log:
        f"{OUT}/logs/templates.log",
    conda:
        ENV
    params:
        settings=settings(*SURVEY_KEYS, "calibration", changes=PS1),
    script:
        "scripts/templates.py"


rule luminosity_function:
    input:
        code=code("luminosity_function"),
        isochrones=DATA / "models/parsec_ugriz.dat",
    output:
        f"{OUT}/calibration/luminosity_function.txt",
    log:
        f"{OUT}/logs/luminosity_function.log",
    conda:
        ENV
    params:
        settings=settings("calibration"),
    script:
        "scripts/luminosity_function.py"


rule census:
    input:
        code=code("census"),
        templates=rules.templates.output[0],
        isochrones=[DATA / "models/parsec_ugriz.dat", DATA / "models/parsec_ps1_solar.dat"],
        synthetic=DATA / "models/model_grid_CK04.dat",
        dwarfs=DATA / "models/mamajek_dwarfs.txt",
    output:
        census=f"{OUT}/calibration/census.npz",
        filters=f"{OUT}/calibration/filters.json",
    log:
        f"{OUT}/logs/census.log",
    conda:
        ENV
    params:
        settings=settings("calibration", "galaxy"),
    script:
        "scripts/census.py"


rule corrections:
    input:
        code=code("corrections"),
        census=rules.census.output.census,
        stars=[DATA / name for name in STANDARDS],
    output:
        f"{OUT}/calibration/corrections.json",
    log:
        f"{OUT}/logs/corrections.log",
    conda:
        ENV
    params:
        settings=OF_STANDARDS,
    script:
        "scripts/corrections.py"


rule beside_authors:
    input:
        code=code("beside_authors"),
        templates=[rules.templates.output[0], DATA / "models/PScolors.dat"],
        luminosity_functions=[rules.luminosity_function.output[0], DATA / "models/PSMrLF.dat"],
    output:
        figure=figure("beside_authors", folder="calibration"),
        agreement=f"{OUT}/calibration/agreement.json",
    log:
        f"{OUT}/logs/beside_authors.log",
    localrule: True
    conda:
        ENV
    params:
        changed=changed(*SURVEY_KEYS, "calibration", fixed=PS1),
    script:
        "scripts/beside_authors.py"


rule simulated_stripe82:
    input:
        CALIBRATION_CODE,
    output:
        SIMULATED_PAIR,
    log:
        f"{OUT}/logs/simulated_stripe82.log",
    conda:
        ENV
    params:
        settings=settings(*SURVEY_KEYS, "calibration", "seed", changes=PS1),
    script:
        "scripts/simulated_stripe82.py"


rule completeness:
    input:
        code=CALIBRATION_CODE + CLAIM_CODE,
        pair=list(map(literal, REAL_PAIR)) if all(REAL_PAIR) else SIMULATED_PAIR,
    output:
        fit=f"{OUT}/completeness/fit.json",
        counts=f"{OUT}/completeness/counts.npz",
        claims=claims("completeness"),
    log:
        f"{OUT}/logs/completeness.log",
    conda:
        ENV
    params:
        settings=settings(
            *SURVEY_KEYS,
            "calibration",
            "seed",
            "completeness",
            "min_bands",
            "parallax",
            changes=PS1,
        ),
    script:
        "scripts/completeness.py"


rule fig04:
    input:
        code=CALIBRATION_CODE + PLOT_CODE,
        fit=rules.completeness.output.fit,
        counts=rules.completeness.output.counts,
    output:
        figure("fig04_completeness"),
    log:
        f"{OUT}/logs/fig04.log",
    localrule: True
    conda:
        ENV
    params:
        changed=changed(*COMPLETENESS_KEYS, fixed=PS1),
    script:
        "scripts/fig04_completeness.py"
