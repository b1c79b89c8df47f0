// Days in the browser's time zone, written as 2030-01-31.

export const timezone = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** That hour of the day. Hour 24 is the next day's start, however long this one is. */
export function hourOf(day, hour) {
  const [year, month, date] = day.split("-").map(Number);
  return new Date(year, month - 1, date, hour);
}

function dayOf(time) {
  const parts = [time.getFullYear(), time.getMonth() + 1, time.getDate()];
  return parts.map((part) => String(part).padStart(2, "0")).join("-");
}

export const today = () => dayOf(new Date());
export const daysLater = (day, days) => dayOf(hourOf(day, 24 * days + 12));

/** The API's filters for those days, both included. */
export const period = (first, last) => ({ from: first, to: daysLater(last, 1), timezone });
