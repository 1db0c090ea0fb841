"""A table's two files, written as the jobs of a run write them."""

from flows.publishing.table import as_csv, join_parquet


def write_customers(table, folder):
    table.to_parquet(part := folder / "part", index=False)
    join_parquet([part], {}).rename(folder / "customers.parquet")
    as_csv(part, {}, header=True).rename(folder / "customers.csv")
    part.unlink()
