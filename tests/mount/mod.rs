//! `holzar mount`, tried as users run it.

mod damage;
mod features;
mod foreign;
mod lifetime;
mod reading;
mod site;
mod users;
