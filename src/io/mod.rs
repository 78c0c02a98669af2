//! Matrix Market, Harwell-Boeing and Rutherford-Boeing files.
