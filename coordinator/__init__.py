"""The physical world and the measuring instrument. It never selects, schedules or routes."""
