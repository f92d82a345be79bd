use crate::model::{Band, Distribution};
use crate::recipe::{Length, Recipe};
use crate::study::*;

const BANDS: &str = "mixture = [{ low = -0.5, high = 0.5, weight = 1 }, { at = 2, weight = 1 }]\n";
const STAGES: &str = "stage = [{ temperature = 0.3, time = 1 }, { ramp_to = 0.5, time = 1 }]\n";

fn settings(text: &str) -> Settings {
    Settings::from_toml(text).unwrap()
}

fn recipes(text: &str) -> Vec<Recipe> {
    let settings = settings(text);
    settings
        .points()
        .map(|point| settings.recipe_at(&point, 0))
        .collect()
}

#[test]
fn a_scan_reads_the_same_however_it_is_written() {
    let first = settings(&format!(
        "{STAGES}[scan]\nsize = [16, 32, 64]\nstage.2.time = [1, 10]"
    ));
    for other in [
        "size = 50\n[scan]\nsize = 'log:16:64:3'\n'stage.2.time' = [1e1, 1.0]",
        "scan = 'size=64,32x32,16,stage_2_time=log:1:10:2'",
        "scan = ['L=16,32,64', 'Stage.2.Time=1,10', 'temperature=0.25']",
    ] {
        let mut other = settings(&format!("{STAGES}{other}"));
        other.set_temperatures(&first.temperatures());
        assert_eq!(other, first);
    }
    assert_eq!(settings(&first.to_toml()), first);
}

#[test]
fn each_point_is_the_plain_run_of_its_values_but_for_its_streams() {
    let cases = [
        ("", "e0 = [0, 1]", "e0 = 1"),
        ("", "size = [8, '6x6x6']", "size = '6x6x6'"),
        (
            "",
            "rate = ['metropolis', 'activated']",
            "rate = 'metropolis'",
        ),
        ("", "engine = ['auto', 'basin']", "engine = 'basin'"),
        ("", "walls = 'none,x+y'", "walls = 'x,y'"),
        (
            "walls = 'y'\n",
            "wall_energy = [-1, -0.5]",
            "wall_energy = -0.5\nwalls = 'y'",
        ),
        ("time = 1\n", "pinned = [0, 0.1]", "time = 1\npinned = 0.1"),
        (BANDS, "mixture.2.at = [1, 2]", BANDS),
        (
            "types = [0.25, 0.5, 0.25]\n",
            "types.2 = [0, 0.75]",
            "types = [0.125, 0.75, 0.125]",
        ),
        (
            "types = [0.1, 0.3, 0.6]\n",
            "types.2 = [0.1, 0.3]",
            "types = [0.1, 0.3, 0.6]",
        ),
        (
            "types = [0.5, 0.5]\n",
            "pair_energy.2.1 = [0, 0.1]",
            "types = [0.5, 0.5]\npair_energy = [[0, 0.1], [0.1, 0]]",
        ),
        (
            "types = [0.5, 0.5]\ncharge = [0, 0]\n",
            "charge.2 = [1, 2]",
            "types = [0.5, 0.5]\ncharge = [0, 2]",
        ),
        (STAGES, "stage.2.ramp_to = [0.4, 0.5]", STAGES),
        (
            "gaussian = { sigma = 1, low = -1, high = 1 }\n",
            "gaussian.sigma = [0.2, 0.3]",
            "gaussian = { sigma = 0.3, low = -1, high = 1 }",
        ),
    ];
    for (base, scan, plain) in cases {
        let [first, mut second] = recipes(&format!("{base}[scan]\n{scan}"))
            .try_into()
            .unwrap();
        let plain = settings(plain).first_recipe();
        assert!(![first.stream_id(), plain.stream_id()].contains(&second.stream_id()));
        second.scanned.clear();
        assert_eq!(second, plain, "{scan}");
    }
}

#[test]
fn the_other_types_keep_their_proportions_after_a_scan_that_left_them_nothing() {
    let run = settings("types = [0.375, 0.5, 0.125]\n[scan]\ntypes.2 = 1");
    let given = of_flags(&[("scan", "types.2=0,1")]).on_top_of(&run);
    let grown = resolve(given, Some(&run), 0).unwrap();
    assert_eq!(grown.first_recipe().model.types, [0.75, 0.0, 0.25]);
}

#[test]
fn a_band_without_weight_is_left_out() {
    let text = format!("{BANDS}[scan]\nmixture.1.weight = [0, 1]\nmixture.2.at = 3");
    let only = Band {
        low: 3.0,
        high: 3.0,
        weight: 1.0,
    };
    assert_eq!(
        recipes(&text)[0].model.distribution,
        Distribution::Mixture(vec![only])
    );
    assert_eq!(settings(&settings(&text).to_toml()), settings(&text));
}

#[test]
fn a_wrong_scan_is_refused_by_its_line() {
    let many = |key: &str, count: usize| format!("{key} = 'linear:1:2:{count}'\n");
    let cases = [
        (
            "sise = [8]".into(),
            "line 2: scan: sise: unknown key; did you mean `size`?",
        ),
        ("seed = [1, 2]".into(), "raise replicas"),
        ("replicas = 4".into(), "above the first [heading]"),
        ("size = []".into(), "at least one value"),
        ("size = [8, '8x8']".into(), "8 is listed twice"),
        ("size = [8, 2]".into(), "line 2: scan: size: every side"),
        ("w0 = [1, -1]".into(), "line 2: scan: w0: "),
        ("mixture.0.low = 0".into(), "counted from 1"),
        ("mixture.2.low = 0".into(), "there is no mixture entry 2"),
        ("mixture.1.at = 0".into(), "not a point mass"),
        (
            "mixture.1.weight = [0, 1]".into(),
            "(at mixture.1.weight = 0.0, T",
        ),
        ("mixture.1.width = 1".into(), "one of low, high, at, weight"),
        ("stage.1.time = 1".into(), "there is no stage 1"),
        ("gaussian.mean = 1".into(), "[gaussian]"),
        ("pair_energy = [0, 1]".into(), "as in pair_energy.1.2"),
        ("types.2 = 0.5".into(), "there is no type 2"),
        ("types.1 = [1, 1.2]".into(), "between 0 and 1"),
        ("charge.1 = 2".into(), "a charge for each type"),
        (
            "stage.1.time = 1\nstage_1_time = 2".into(),
            "scanned already",
        ),
        (
            many("e0", 1000) + &many("w0", 1000) + &many("equilibrate", 1000),
            "1000000000 combinations",
        ),
        (
            many("e0", 1000) + &many("temperature", 11),
            "11000 state points",
        ),
        ("size = 'linear:10:42:33'".into(), "33 sizes"),
        (many("mixture.1.high", 33), "33 ranges of bond energies"),
        (
            "e0=1\nw0=1\nsize=8\nrate='activated'\nclock='mean'\ninit='random'\nbonds='lazy'"
                .into(),
            "the limit is 6",
        ),
    ];
    for (scan, advice) in cases {
        let error = Settings::from_toml(&format!("[scan]\n{scan}"))
            .unwrap_err()
            .to_string();
        assert!(error.contains(advice), "{scan}: {error}");
    }
}

#[test]
fn flags_take_the_place_of_a_run_files_scan_key_by_key() {
    let file =
        Overrides::from_toml("[scan]\nsize = [8, 12]\ne0 = [0, 1]\nw0 = [1, 2]", "").unwrap();
    let mut flags = Overrides::default();
    flags.set_flag(&keys::find("scan").unwrap(), "size=16,20");
    flags.set_flag(&keys::find("w0").unwrap(), "3");
    let expected = settings("w0 = 3\n[scan]\nsize = [16, 20]\ne0 = [0, 1]");
    assert_eq!(resolve(flags.over(file), None, 0), Ok(expected));
}

#[test]
fn a_fixed_length_takes_the_place_of_a_run_files_precision_and_its_budget() {
    let given = |text: &str| Overrides::from_toml(text, "").unwrap();
    let file = given("precision = 'beta=0.1'\nmax_hops = 1e6");
    assert_eq!(
        resolve(given("time = 1").over(file), None, 0),
        Ok(settings("time = 1"))
    );
}

#[test]
fn an_extended_point_keeps_the_most_that_was_asked_of_it() {
    let given = |text: &str| Overrides::from_toml(text, "").unwrap();
    let resume =
        |run: &Settings, flags: Overrides| resolve(flags.on_top_of(run), Some(run), 0).unwrap();
    let only = |run: &Settings, flags: &str| {
        resume(
            run,
            run.extend_only(&["temperature=0.3".into()], given(flags))
                .unwrap(),
        )
    };
    let run_lengths = |run: &Settings| {
        let run_lengths = run.points().map(|point| run.run_length_at(&point));
        run_lengths
            .map(|run_length| (run_length.replicas, run_length.length))
            .collect::<Vec<_>>()
    };
    let (time, relaxations) = (Length::Time, Length::Relaxations);
    let first = "temperature = [0.3, 0.4]\nrelaxations = 10\nreplicas = 4";
    let mut run = only(&settings(first), "time = 50");
    assert_eq!(run_lengths(&run), [(4, time(50.0)), (4, relaxations(10.0))]);
    assert_eq!(resolve(given(first), Some(&run), 0).as_ref(), Ok(&run));
    assert_eq!(settings(&run.to_toml()), run);
    run = only(&run, "time = 20\nreplicas = 8");
    assert_eq!(run_lengths(&run), [(8, time(50.0)), (4, relaxations(10.0))]);
    run = resume(&run, given("time = 30\nreplicas = 6"));
    assert_eq!(run_lengths(&run), [(8, time(50.0)), (6, time(30.0))]);
    assert_eq!(run.replica_count(), 14);
    let anew = resolve(given("time = 70").over(given(&run.to_toml())), None, 0).unwrap();
    assert_eq!(run_lengths(&anew), [(8, time(70.0)), (6, time(70.0))]);
    run = resume(&run, given("time = 60\nreplicas = 8"));
    assert_eq!(
        run,
        settings("temperature = [0.3, 0.4]\ntime = 60\nreplicas = 8")
    );
}

fn of_flags(flags: &[(&str, &str)]) -> Overrides {
    let mut given = Overrides::default();
    for (key, text) in flags {
        given.set_flag(&keys::find(key).unwrap(), text);
    }
    given
}

const LOOP: (&str, &str) = (
    "stage",
    "ramp_to=0.2,ramp_rate=1;ramp_to=0.5,ramp_rate=1,bins=20",
);

#[test]
fn stages_and_distributions_read_the_same_from_flags() {
    let stages =
        "stage = [{ ramp_to = 0.2, ramp_rate = 1 }, { ramp_to = 0.5, ramp_rate = 1, bins = 20 }]";
    for (flag, file) in [
        (LOOP, stages),
        (
            ("mixture", "low=-0.5, high=0.5, weight=1;At=2,weight=1"),
            BANDS,
        ),
        (
            ("gaussian", "{ sigma = 1, low = -1, high = 1 }"),
            "gaussian = { sigma = 1, low = -1, high = 1 }",
        ),
    ] {
        let read = resolve(of_flags(&[flag]), None, 0).unwrap();
        assert_eq!(read, settings(file));
        assert_eq!(read, settings(&read.to_toml()));
    }
}

#[test]
fn keys_in_step_take_each_value_together_and_stay_together() {
    let scan = |values| format!("stage.1.ramp_rate + Stage_2_ramp_rate={values}");
    let run = resolve(of_flags(&[LOOP, ("scan", &scan("40,10"))]), None, 0).unwrap();
    let rates = |run: &Settings| {
        let stages = run
            .points()
            .flat_map(|point| run.recipe_at(&point, 0).protocol.stages);
        Vec::from_iter(stages.filter_map(|stage| stage.ramp_rate))
    };
    assert_eq!(rates(&run), [10.0, 10.0, 40.0, 40.0]);
    assert_eq!(run.scans()[0].axis().dimension(), "stage_1_ramp_rate");
    assert_eq!(settings(&run.to_toml()), run);
    assert_eq!(
        run.select("", "stage.2.ramp_rate=40"),
        Ok(vec![run.point(1)])
    );

    let resume = |scan: &str| resolve(of_flags(&[("scan", scan)]).on_top_of(&run), Some(&run), 0);
    assert_eq!(
        rates(&resume(&scan("10,40,20")).unwrap()),
        [10.0, 10.0, 20.0, 20.0, 40.0, 40.0]
    );
    let parted = resume("stage.1.ramp_rate=10,40").unwrap_err().to_string();
    assert!(
        parted.contains("has scan = stage.1.ramp_rate+stage.2.ramp_rate"),
        "{parted}"
    );

    let file = Overrides::from_toml("scan = { 'e0+w0' = [1, 2] }", "").unwrap();
    assert_eq!(
        resolve(of_flags(&[("e0", "3")]).over(file), None, 0),
        Ok(settings("e0 = 3\nscan = { w0 = [1, 2] }"))
    );
}

#[test]
fn a_wrong_stage_is_refused_with_its_cause() {
    let until = ("stage", "until_fictive_temperature=0.3");
    let cases: [(&[(&str, &str)], &str); 21] = [
        (
            &[("stage", "time=1;time=1,field=1e3")],
            "--stage 2, field: 1000.0 is too strong",
        ),
        (
            &[("stage", "time=1,field=50;time=1,temperature=0.02")],
            "--stage 1, field: 50.0 is too strong for the temperature 0.02",
        ),
        (
            &[("stage", "time=1,field=1"), ("walls", "x")],
            "--stage 1, field: acts along x",
        ),
        (
            &[("stage", "time=1;ramp_to=0.2,rate=1")],
            "--stage 2: rate: unknown key; did you mean `ramp_rate`",
        ),
        (&[("stage", "time=1,2")], "several values take a scan"),
        (&[("stage", "time=1,time=2")], "given twice"),
        (
            &[("stage", "ramp_to=0.2,ramp_rate=-1")],
            "--stage 1, ramp_rate: is |dT/dt|",
        ),
        (
            &[("stage", "ramp_to=0.2,ramp_rate=1,time=1")],
            "only one of the two",
        ),
        (
            &[("stage", "ramp_to=0.2,ramp_rate=1e-300")],
            "at most 1e290",
        ),
        (&[("stage", "ramp_rate=1")], "give the stage a ramp_to"),
        (&[("stage", "time=1,bins=5")], "give the stage a ramp_to"),
        (&[("stage", "ramp_to=0.2,time=1,bins=1")], "from 2 to 1000"),
        (&[LOOP, ("bins", "1e9")], "--bins: must be from 2 to 1000"),
        (
            &[LOOP, ("temperature", "0.15,0.2,0.3")],
            "starts at 0.2 already",
        ),
        (
            &[("stage", "until_energy=-0.5,until_fictive_temperature=0.3")],
            "not both",
        ),
        (&[until, ("disorder", "none")], "no fictive temperature"),
        (&[until, ("pinned", "0.1")], "use until_energy"),
        (
            &[LOOP, ("scan", "T+stage.2.ramp_to=0.4,0.5")],
            "nothing can move in step with it; make a run for each value",
        ),
        (
            &[LOOP, ("scan", "stage.1.ramp_rate+stage.3.ramp_rate=1")],
            "there is no stage 3",
        ),
        (&[("scan", "e0+e0=1")], "`e0`: is scanned already"),
        (&[("scan", "rate+e0=metropolis")], "e0: expected a number"),
    ];
    for (flags, advice) in cases {
        let error = resolve(of_flags(flags), None, 0).unwrap_err().to_string();
        assert!(error.contains(advice), "{flags:?}: {error}");
    }
}
