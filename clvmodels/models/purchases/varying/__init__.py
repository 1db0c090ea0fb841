"""The likelihood and forecast under covariates that vary over time."""
