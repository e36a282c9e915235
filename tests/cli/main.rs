//! End-to-end tests. Each runs the real binary in a [`scratch::Scratch`] folder.

mod audit;
mod cases;
mod check;
mod configuration;
mod fix;
mod hosting;
mod infer;
mod input;
mod layers;
mod models;
mod project;
mod python;
mod released;
mod rules;
mod scratch;
mod silencing;
mod sparing;
mod usage;
