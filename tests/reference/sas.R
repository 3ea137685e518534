# Writes simulated.sas7bdat, a format that Python has no writer for. The rows are simulated.
haven::write_sas(
  data.frame(
    name = c("Zo\u00eb", "\u00c5ke Ek", "Jos\u00e9"),
    time = c(1234.5, 7.25, NA),
    event = c(1, 0, 1),
    seen = as.Date(c("2021-03-31", "2021-04-02", "2020-12-01"))
  ),
  "simulated.sas7bdat"
)
