"""Running the flows on a schedule, on one machine. Prefect keeps the timetable, and we start what is due."""
