//! `dplm render`, judged by the pixels of the files it writes.

mod common;

use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};

use common::{dplm, exits_with, repository, scratch, succeeds};

const SMALL: &str =
    "run --size 12x8 --void-fraction 0.03125 --temperature 0.5 --time 5e-4 --replicas 2";
const BLACK: [u8; 3] = [0, 0, 0];
const WHITE: [u8; 3] = [255, 255, 255];
const PINK: [u8; 3] = [0xff, 0xc4, 0xcc];
const RED: [u8; 3] = [0xf5, 0x40, 0x3a];

#[derive(Debug, PartialEq)]
struct Image {
    width: usize,
    pixels: Vec<[u8; 3]>,
}

impl Image {
    fn read(path: &Path) -> Self {
        let mut decoder = png::Decoder::new(BufReader::new(File::open(path).unwrap()));
        decoder.set_transformations(png::Transformations::EXPAND);
        let mut reader = decoder.read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let width = reader.next_frame(&mut bytes).unwrap().width as usize;
        Self {
            width,
            pixels: bytes.as_chunks().0.to_vec(),
        }
    }

    fn count(&self, colour: [u8; 3]) -> usize {
        self.pixels.iter().filter(|&&pixel| pixel == colour).count()
    }
}

/// What a viewer shows after each frame of a GIF.
fn play(path: &Path) -> Vec<Image> {
    let mut options = gif::DecodeOptions::new();
    options.set_color_output(gif::ColorOutput::RGBA);
    let decoder = options.read_info(File::open(path).unwrap()).unwrap();
    let width = usize::from(decoder.width());
    let mut pixels = vec![[1, 2, 3]; width * usize::from(decoder.height())];
    let show = |frame: Result<gif::Frame, _>| {
        for (pixel, &[r, g, b, alpha]) in pixels.iter_mut().zip(frame.unwrap().buffer.as_chunks().0)
        {
            if alpha > 0 {
                *pixel = [r, g, b];
            }
        }
        Image {
            width,
            pixels: pixels.clone(),
        }
    };
    decoder.into_iter().map(show).collect()
}

fn run(dir: &Path, flags: &str) {
    succeeds(dplm(&format!("{SMALL} {flags} --out")).arg(dir));
}

/// Renders a run of one state point, and returns the path of its PNG.
fn render(dir: &Path, flags: &str) -> PathBuf {
    let printed = succeeds(dplm(&format!("render {flags}")).arg(dir));
    printed
        .stdout
        .split_once(": from t")
        .or(printed.stdout.split_once(": the"))
        .unwrap()
        .0
        .into()
}

#[test]
fn a_movie_runs_from_an_unmoved_lattice_to_the_picture() {
    let folder = scratch();
    run(folder.path(), "--trajectory linear:1e-5");
    let png = render(folder.path(), "--scale 8");
    let (picture, movie) = (Image::read(&png), play(&png.with_extension("gif")));
    assert_eq!((picture.width, picture.pixels.len()), (98, 98 * 66));
    assert_eq!(movie.len(), 51);
    assert_eq!(movie[0].count(WHITE), 93 * 64);
    assert!(movie.iter().all(|frame| frame.count(BLACK) == 3 * 64));
    assert!(picture.count(PINK) > 0 && picture.count(RED) > 0);
    assert_eq!(movie[50], picture);

    // Thinning drops frames from the movie, but no trail from the picture.
    let thinned = play(&render(folder.path(), "--scale 8 --frames 6").with_extension("gif"));
    assert!(thinned.iter().eq(movie.iter().step_by(10)));
}

#[test]
fn an_h5md_file_alone_gives_the_same_movie_as_its_run() {
    let (folder, elsewhere) = (scratch(), scratch());
    run(folder.path(), "--trajectory linear:5e-5");
    let copy = elsewhere.path().join("copy.h5md");
    fs::copy(
        folder
            .path()
            .join("trajectories/T0.5_phi0.03125_r0000.h5md"),
        &copy,
    )
    .unwrap();
    let movie = |source: &Path| play(&render(source, "--scale 4").with_extension("gif"));
    assert_eq!(movie(&copy), movie(folder.path()));

    let printed = exits_with(1, dplm("render").arg(folder.path().join("results.h5")));
    assert!(printed.stderr.contains("cannot read"), "{}", printed.stderr);
}

#[test]
fn a_window_of_time_has_its_own_origin_and_end() {
    let folder = scratch();
    run(folder.path(), "--trajectory linear:1e-5");
    let whole = play(&render(folder.path(), "--scale 4").with_extension("gif"));
    assert_eq!(
        Image::read(&render(folder.path(), "--scale 4 --to 3e-4")),
        whole[30]
    );
    let late = play(&render(folder.path(), "--scale 4 --from 3e-4").with_extension("gif"));
    assert_eq!((late.len(), late[0].count(WHITE)), (21, 93 * 16));
}

#[test]
fn a_checkpoint_gives_the_same_picture_as_a_trajectory_without_trails() {
    let folder = scratch();
    let [with, without] = ["with", "without"].map(|name| folder.path().join(name));
    run(&with, "--trajectory linear:1e-4");
    run(&without, "");
    let snapshot = render(&without, "--replica 1");
    assert_eq!(
        Image::read(&snapshot),
        Image::read(&render(&with, "--replica 1 --no-trails"))
    );
    assert_ne!(
        Image::read(&snapshot),
        Image::read(&render(&with, "--replica 1"))
    );
    assert!(!snapshot.with_extension("gif").exists());
}

#[test]
fn after_an_equilibration_a_checkpoint_shows_only_the_voids() {
    let folder = scratch();
    run(folder.path(), "--init random --equilibrate 1e-4");
    let picture = Image::read(&render(folder.path(), "--scale 1"));
    assert_eq!((picture.count(BLACK), picture.count(WHITE)), (3, 93));
}

#[test]
fn the_slices_of_a_cubic_lattice_hold_all_its_voids() {
    let folder = scratch();
    let line =
        "run --size 6x5x4 --void-fraction 0.1 --temperature 1 --time 1e-5 --trajectory log:2 --out";
    succeeds(dplm(line).arg(folder.path()));
    let voids =
        |z| Image::read(&render(folder.path(), &format!("--scale 5 --slice {z}"))).count(BLACK);
    assert_eq!((0..4).map(voids).sum::<usize>(), 12 * 25);
}

#[test]
fn impossible_requests_name_their_flag_and_write_nothing() {
    let folder = scratch();
    run(folder.path(), "--trajectory linear:1e-4");
    for flags in [
        "--temperature 0.3",
        "--void-fraction 0.5",
        "--replica 2",
        "--slice 1",
        "--scale 0",
        "--scale 5000",
        "--scale 4294967295",
        "--from 1",
        "--from 3e-4 --to 1e-4",
        "--to nan",
        "--to -1",
        "--frames 1",
        "--plane xz",
        "--radius 2",
        "--range 0,1",
        "--range 2,1 --map displacement",
        "--range 0,nan --map displacement",
    ] {
        let printed = exits_with(2, dplm(&format!("render {flags}")).arg(folder.path()));
        assert!(
            printed.stderr.contains(flags.split(' ').next().unwrap()),
            "{}",
            printed.stderr
        );
    }
    assert!(!folder.path().join("pictures").exists());

    fs::remove_dir_all(folder.path().join("checkpoints")).unwrap();
    let printed = exits_with(1, dplm("render").arg(folder.path()));
    assert!(
        printed.stderr.contains("no checkpoint yet"),
        "{}",
        printed.stderr
    );
}

/// In the glass, most particles that a void passes end where they began, and those that do move
/// go far. In the liquid, a void leaves a string of particles displaced by one site.
#[test]
fn the_papers_two_pictures_show_its_contrast() {
    let [warm, cold] = ["warm", "cold"].map(|name| {
        let folder = scratch();
        let run_file = repository(format!("examples/paper/voids-{name}.toml"));
        succeeds(dplm("run --out").arg(folder.path()).arg(run_file));
        let (mut pink, mut red) = (0, 0);
        for replica in 0..2 {
            let picture = Image::read(&render(
                folder.path(),
                &format!("--scale 1 --replica {replica}"),
            ));
            assert_eq!(picture.count(BLACK), 8);
            (pink, red) = (pink + picture.count(PINK), red + picture.count(RED));
        }
        pink as f64 / (pink + red) as f64
    });
    assert!(
        warm > 0.5 && cold < 0.5,
        "one-site shares: {warm} warm, {cold} cold"
    );
}

/// The text of an SVG file, without its styles.
fn labels(svg: &str) -> Vec<String> {
    let plain = |text: &str| {
        let spans = text.split("</text>").next().unwrap().split('>');
        spans
            .map(|span| span.split('<').next().unwrap())
            .skip(1)
            .collect()
    };
    svg.split("<text").skip(1).map(plain).collect()
}

#[test]
fn a_legend_and_the_time_come_unless_a_scale_is_given() {
    let folder = scratch();
    run(folder.path(), "--trajectory linear:1e-4");
    let [bare, framed] = ["--scale 40", ""].map(|flags| Image::read(&render(folder.path(), flags)));
    assert!(framed.width > bare.width && framed.count(BLACK) > bare.count(BLACK) + 1000);
    assert_eq!(framed.count(RED), bare.count(RED) + 14 * 14);
    assert_eq!(Image::read(&render(folder.path(), "--legend=false")), bare);
    let png = render(folder.path(), "--scale 40 --legend");
    assert_eq!(play(&png.with_extension("gif"))[5], framed);

    let svg = fs::read_to_string(render(folder.path(), "--format svg --to 3e-4")).unwrap();
    let expected = [
        "t = 3e-4",
        "in place",
        "moved by 1",
        "moved more",
        "void",
        "void trails",
    ];
    assert_eq!(labels(&svg), expected);
}

#[test]
fn an_svg_file_covers_the_same_area_with_each_colour_as_the_png() {
    let folder = scratch();
    run(folder.path(), "--trajectory linear:1e-4");
    let png = Image::read(&render(folder.path(), "--scale 8"));
    let svg = render(folder.path(), "--scale 8 --format svg --legend=false");
    let mut covered = png.count(WHITE);
    for path in fs::read_to_string(svg)
        .unwrap()
        .split("<path fill=\"#")
        .skip(1)
    {
        let colour = [0, 2, 4].map(|at| u8::from_str_radix(&path[at..at + 2], 16).unwrap());
        let area = |rectangle: &str| {
            let sides = rectangle.split(['h', 'v']).skip(1).take(2);
            sides
                .map(|side| side.parse::<usize>().unwrap())
                .product::<usize>()
        };
        let area: usize = path
            .split('"')
            .nth(2)
            .unwrap()
            .split('M')
            .skip(1)
            .map(area)
            .sum();
        assert_eq!(area, png.count(colour));
        covered += area;
    }
    assert_eq!(covered, png.pixels.len());
}

#[test]
fn a_map_of_displacement_is_white_where_particles_are_in_place() {
    let folder = scratch();
    run(folder.path(), "");
    let [paper, map] = ["moved", "displacement --range 0,2"]
        .map(|map| Image::read(&render(folder.path(), &format!("--scale 1 --map {map}"))));
    let mut pairs = Vec::from_iter(paper.pixels.into_iter().zip(map.pixels));
    pairs.sort_unstable();
    pairs.dedup();
    let colours_of = |shade| pairs.iter().filter(|(own, _)| *own == shade).count();
    assert!(
        pairs
            .iter()
            .all(|&(own, mapped)| (own == WHITE) == (mapped == WHITE))
    );
    // Further than one site is √2, or 2 and more.
    assert_eq!([PINK, RED].map(colours_of), [1, 2]);
}

#[test]
fn a_map_of_the_fictive_temperature_shows_that_of_an_equilibrium() {
    let folder = scratch();
    let line =
        "run --size 60 --temperature 0.25 --time 1e-3 --trajectory linear:5e-4 --replicas 1 --out";
    succeeds(dplm(line).arg(folder.path()));
    // Over the 6800 bonds of a window the noise is 0.004, so these are at least five times that.
    let [cold, warm] = ["0.275,0.3", "0.2,0.225"].map(|range| {
        let flags = format!("--scale 1 --map fictive-temperature --radius 29 --range {range}");
        let png = render(folder.path(), &flags);
        assert_eq!(play(&png.with_extension("gif")).len(), 3);
        Image::read(&png)
    });
    let [blue, red] = [0.9, 0.1].map(|end| colorous::RED_BLUE.eval_continuous(end).as_array());
    assert_eq!(cold.count(blue), 3600 - 36);
    assert_eq!(warm.count(red), 3600 - 36);

    let file = folder.path().join("trajectories/T0.25_phi0.01_r0000.h5md");
    let printed = exits_with(2, dplm("render --map fictive-temperature").arg(file));
    assert!(printed.stderr.contains("bonds"), "{}", printed.stderr);
}

#[test]
fn walls_and_pinned_and_swapping_particles_are_drawn_from_a_checkpoint_or_frames() {
    const WALL: [u8; 3] = [0x7a, 0x62, 0x48];
    const PINNED: [u8; 3] = [0x6e, 0x78, 0x84];
    const SWAPPING: [u8; 3] = [0x00, 0xc8, 0x78];
    for (size, slices, columns) in [("12x10 --walls y", 1, 12), ("6x4x5 --walls z", 4, 6)] {
        let folder = scratch();
        let line = format!(
            "run --size {size} --void-fraction 0.1 --pinned 0.25 --swap-fraction 0.05 --temperature 1 --time 1e-5"
        );
        let [with, without] = ["with", "without"].map(|name| folder.path().join(name));
        succeeds(
            dplm(&line)
                .args(["--trajectory", "linear:5e-6", "--out"])
                .arg(&with),
        );
        succeeds(dplm(&line).arg("--out").arg(&without));
        let file = with.join("trajectories/T1_phi0.1_r0000.h5md");
        let mut counts = [0; 3];
        for slice in 0..slices {
            let flags = format!("--scale 3 --no-trails --slice {slice}");
            let picture = Image::read(&render(&without, &flags));
            assert_eq!(picture, Image::read(&render(&with, &flags)));
            assert_eq!(picture, Image::read(&render(&file, &flags)));
            assert_eq!(picture.count(WALL), 2 * 3 * (3 * columns + 2));
            for (count, colour) in counts.iter_mut().zip([BLACK, PINNED, SWAPPING]) {
                *count += picture.count(colour);
            }
        }
        assert_eq!(counts, [12 * 9, 27 * 9, 5]);
    }
}
